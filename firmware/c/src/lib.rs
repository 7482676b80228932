//! The functions of `parawave.h`, which says what each needs of its caller.
#![no_std]
#![allow(clippy::missing_safety_doc)]

use core::mem::MaybeUninit;
use core::slice;

use parawave_firmware::Team;
use parawave_firmware::parawave_core::memory::Arena;
use parawave_firmware::parawave_core::solver::{Cores, Plan};
use parawave_firmware::parawave_core::{self, Error};

#[cfg(not(any(
    feature = "shallow-water-2d",
    feature = "kdv",
    feature = "klein-gordon",
    feature = "spring",
    feature = "typed"
)))]
type Model = parawave_core::models::ShallowWater;
#[cfg(feature = "shallow-water-2d")]
type Model = parawave_core::models::ShallowWater2d;
#[cfg(feature = "kdv")]
type Model = parawave_core::models::Kdv;
#[cfg(feature = "klein-gordon")]
type Model = parawave_core::models::KleinGordon;
#[cfg(feature = "spring")]
type Model = parawave_core::models::Spring;
#[cfg(feature = "typed")]
type Model = parawave_core::solver::Typed;

#[cfg(not(any(feature = "f64", feature = "fixed")))]
type Scalar = f32;
#[cfg(feature = "f64")]
type Scalar = f64;
#[cfg(feature = "fixed")]
type Scalar = parawave_core::number::Fixed;

const CORES: usize = 8;

type Run = parawave_core::solver::Run<'static, Model, Scalar, CORES>;

// An exported header adds this much to the plan's storage.
const _: () = assert!(size_of::<Run>() + align_of::<Run>() <= 16384);

unsafe extern "C" {
    safe fn parawave_wake(core: usize);
    safe fn parawave_sleep(core: usize);
}

static TEAM: Team<CORES> = Team::new(|core| parawave_wake(core), |core| parawave_sleep(core));

fn status(result: Result<bool, Error>) -> i32 {
    match result {
        Ok(is_finished) => is_finished.into(),
        Err(Error::Memory) => -2,
        Err(Error::Diverged) => -3,
        Err(Error::Tolerance) => -4,
        Err(_) => -1,
    }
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
        return -1;
    }
    // SAFETY: the header asks for this many of each, and that the first two outlive the run.
    let (storage, plan, samples) = unsafe {
        (
            slice::from_raw_parts_mut(storage, storage_bytes),
            slice::from_raw_parts(plan, plan_bytes),
            slice::from_raw_parts(samples, count),
        )
    };
    let padding = storage.as_ptr().align_offset(align_of::<Run>());
    let Some((own, rest)) = storage.split_at_mut_checked(padding + size_of::<Run>()) else { return -2 };
    // SAFETY: one core alone solves, and a panic halts.
    let cores = Cores::new(cores, |tasks| unsafe { TEAM.fork(tasks) });
    status(Plan::from_bytes(plan).and_then(|plan| Run::new(plan, samples, cores, Arena::new(rest))).map(|begun| {
        let place = own[padding..].as_mut_ptr().cast::<Run>();
        // SAFETY: `place` is aligned and has room, and `run` is not null.
        unsafe {
            place.write(begun);
            run.write(place);
        }
        false
    }))
}

#[unsafe(no_mangle)]
pub extern "C" fn parawave_advance(run: Option<&mut Run>) -> i32 {
    run.map_or(-1, |run| status(run.advance()))
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn parawave_samples(run: Option<&mut Run>, samples: *mut f32, count: usize) -> i32 {
    // SAFETY: the header asks for room for this many.
    run.filter(|_| !samples.is_null())
        .map_or(-1, |run| status(run.samples(unsafe { slice::from_raw_parts_mut(samples, count) }).map(|()| false)))
}

#[unsafe(no_mangle)]
pub extern "C" fn parawave_digest(run: Option<&Run>) -> u64 {
    run.map_or(0, Run::digest)
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn parawave_lend(core: usize) -> ! {
    // SAFETY: the header asks for the core's own index.
    unsafe { TEAM.lend(core) }
}

#[panic_handler]
fn halt(_: &core::panic::PanicInfo) -> ! {
    loop {
        core::hint::spin_loop();
    }
}
