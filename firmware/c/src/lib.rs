//! The functions of `parawave.h`, which says what each needs of its caller.
#![no_std]
#![allow(clippy::missing_safety_doc)]

use core::ffi::{CStr, c_char};
use core::mem::MaybeUninit;
use core::ptr::null_mut;
use core::slice;

use parawave_firmware::Team;
use parawave_firmware::hooks::{Hook, ON_PANIC};
use parawave_firmware::parawave_core::memory::Arena;
use parawave_firmware::parawave_core::solver::{self, Cores, Plan};
use parawave_firmware::parawave_core::{self, Error};

#[cfg(not(any(
    feature = "shallow-water-2d",
    feature = "kdv",
    feature = "klein-gordon",
    feature = "spring",
    feature = "typed"
)))]
type Plain = parawave_core::models::ShallowWater;
#[cfg(feature = "shallow-water-2d")]
type Plain = parawave_core::models::ShallowWater2d;
#[cfg(feature = "kdv")]
type Plain = parawave_core::models::Kdv;
#[cfg(feature = "klein-gordon")]
type Plain = parawave_core::models::KleinGordon;
#[cfg(feature = "spring")]
type Plain = parawave_core::models::Spring;
#[cfg(feature = "typed")]
type Plain = parawave_core::solver::Typed;

#[cfg(not(feature = "mixed"))]
type Model = Plain;
#[cfg(feature = "mixed")]
type Model = parawave_core::solver::Mixed<Plain>;

#[cfg(not(any(feature = "f64", feature = "fixed")))]
type Scalar = f32;
#[cfg(feature = "f64")]
type Scalar = f64;
#[cfg(feature = "fixed")]
type Scalar = parawave_core::number::Fixed;

const CORES: usize = 8;

type Run = parawave_core::solver::Run<'static, Model, Scalar, CORES>;

const INVALID: i32 = -1;
const ARITHMETIC: i32 = -10;

unsafe extern "C" {
    safe fn parawave_wake(core: usize);
    safe fn parawave_sleep(core: usize);
}

static TEAM: Team<CORES> = Team::new(|core| parawave_wake(core), |core| parawave_sleep(core));

static ON_PULSE: Hook = Hook::new();

fn status(result: Result<bool, Error>) -> i32 {
    solver::status(result).into()
}

/// The status of a call that leaves nothing to finish.
fn done(result: Result<(), Error>) -> i32 {
    status(result.map(|()| false))
}

/// Samples that the caller has given, unless the pointer is null.
unsafe fn given<'a>(samples: *const f32, count: usize) -> Option<&'a [f32]> {
    // SAFETY: the header asks for this many.
    (!samples.is_null()).then(|| unsafe { slice::from_raw_parts(samples, count) })
}

#[unsafe(no_mangle)]
#[allow(clippy::too_many_arguments)]
pub unsafe extern "C" fn parawave_start(
    run: *mut *mut Run,
    storage: *mut MaybeUninit<u8>,
    storage_bytes: usize,
    plan: *const u8,
    plan_bytes: usize,
    samples: *const f32,
    count: usize,
    cores: usize,
) -> i32 {
    if run.is_null() || storage.is_null() || plan.is_null() || samples.is_null() {
        return INVALID;
    }
    // SAFETY: the header asks for this many of each, and that the first two outlive the run.
    let (storage, plan, samples) = unsafe {
        // The storage may be that of an earlier run, which a failure here must not leave in use.
        run.write(null_mut());
        (
            slice::from_raw_parts_mut(storage, storage_bytes),
            slice::from_raw_parts(plan, plan_bytes),
            slice::from_raw_parts(samples, count),
        )
    };
    let padding = storage.as_ptr().align_offset(align_of::<Run>());
    let Some((own, rest)) = storage.split_at_mut_checked(padding + size_of::<Run>()) else {
        return done(Err(Error::Memory));
    };
    // SAFETY: one core alone solves, and a panic halts.
    let mut cores = Cores::new(cores, |tasks| unsafe { TEAM.fork(tasks) });
    cores.pulse = Some(|| ON_PULSE.call());
    let begun = match Plan::from_bytes(plan) {
        Ok(plan) => Run::new(plan, samples, cores, Arena::new(rest)),
        Err(error) => Err(error),
    };
    done(begun.map(|begun| {
        let place = own[padding..].as_mut_ptr().cast::<Run>();
        // SAFETY: `place` is aligned and has room, and `run` is not null.
        unsafe {
            place.write(begun);
            run.write(place);
        }
    }))
}

#[unsafe(no_mangle)]
pub extern "C" fn parawave_advance(run: Option<&mut Run>) -> i32 {
    run.map_or(INVALID, |run| status(run.advance()))
}

#[unsafe(no_mangle)]
pub extern "C" fn parawave_set_piece(run: Option<&mut Run>, evaluations: u32) -> i32 {
    let Some(run) = run else { return INVALID };
    run.set_piece(evaluations.into());
    done(Ok(()))
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn parawave_samples(run: Option<&mut Run>, samples: *mut f32, count: usize) -> i32 {
    let Some(run) = run.filter(|_| !samples.is_null()) else { return INVALID };
    // SAFETY: the header asks for room for this many.
    done(run.samples(unsafe { slice::from_raw_parts_mut(samples, count) }))
}

/// Defines functions that take or return a `double`. Only these differ between the two float ABIs of an Arm core with an FPU.
macro_rules! with_doubles {
    ($(fn $name:ident($($argument:ident: $kind:ty),*) -> $result:ty $body:block)*) => {$(
        #[cfg(feature = "softfp")]
        #[unsafe(no_mangle)]
        pub unsafe extern "aapcs" fn $name($($argument: $kind),*) -> $result $body

        #[cfg(not(feature = "softfp"))]
        #[unsafe(no_mangle)]
        pub unsafe extern "C" fn $name($($argument: $kind),*) -> $result $body
    )*};
}

with_doubles! {
    fn parawave_advance_to(run: Option<&mut Run>, time: f64) -> i32 {
        run.map_or(INVALID, |run| status(run.advance_to(time)))
    }

    fn parawave_put(run: Option<&mut Run>, time: f64, samples: *const f32, count: usize) -> i32 {
        // SAFETY: the caller promises what `given` needs.
        run.zip(unsafe { given(samples, count) }).map_or(INVALID, |(run, samples)| done(run.put(time, samples)))
    }

    fn parawave_blend(run: Option<&mut Run>, samples: *const f32, count: usize, weight: f64) -> i32 {
        // SAFETY: the caller promises what `given` needs.
        run.zip(unsafe { given(samples, count) }).map_or(INVALID, |(run, samples)| done(run.blend(samples, weight)))
    }

    fn parawave_set(run: Option<&mut Run>, name: *const c_char, value: f64) -> i32 {
        // SAFETY: the header asks for a string that ends in a zero.
        let name = (!name.is_null()).then(|| unsafe { CStr::from_ptr(name) }).and_then(|name| name.to_str().ok());
        run.zip(name).map_or(INVALID, |(run, name)| done(run.set(name, value)))
    }

    fn parawave_time(run: Option<&Run>) -> f64 {
        run.map_or(f64::NAN, Run::time)
    }

    fn parawave_estimate(run: Option<&Run>) -> f64 {
        run.and_then(Run::estimate).unwrap_or(f64::NAN)
    }
}

#[unsafe(no_mangle)]
pub extern "C" fn parawave_evaluations(run: Option<&Run>) -> u64 {
    run.map_or(0, Run::evaluations)
}

#[unsafe(no_mangle)]
pub extern "C" fn parawave_digest(run: Option<&Run>) -> u64 {
    run.map_or(0, Run::digest)
}

#[unsafe(no_mangle)]
pub extern "C" fn parawave_self_test() -> i32 {
    if solver::self_test() { done(Ok(())) } else { ARITHMETIC }
}

#[unsafe(no_mangle)]
pub extern "C" fn parawave_on_pulse(function: Option<extern "C" fn()>) {
    ON_PULSE.set(function);
}

#[unsafe(no_mangle)]
pub extern "C" fn parawave_on_panic(function: Option<extern "C" fn()>) {
    ON_PANIC.set(function);
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn parawave_lend(core: usize) -> ! {
    // SAFETY: the header asks for the core's own index.
    unsafe { TEAM.lend(core) }
}
