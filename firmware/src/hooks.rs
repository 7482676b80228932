//! The C library's hooks, and its panic handler.

use core::ptr::null_mut;
use core::sync::atomic::AtomicPtr;
use core::sync::atomic::Ordering::Relaxed;

/// A function that the application may have given.
#[derive(Default)]
pub struct Hook(AtomicPtr<()>);

pub static ON_PANIC: Hook = Hook::new();

impl Hook {
    pub const fn new() -> Self {
        Self(AtomicPtr::new(null_mut()))
    }

    pub fn set(&self, function: Option<extern "C" fn()>) {
        self.0.store(function.map_or(null_mut(), |function| function as *mut ()), Relaxed);
    }

    pub fn call(&self) {
        // SAFETY: it is null, or else a function that `set` was given.
        let function = unsafe { core::mem::transmute::<*mut (), Option<extern "C" fn()>>(self.0.load(Relaxed)) };
        function.inspect(|function| function());
    }
}

#[panic_handler]
fn halt(_: &core::panic::PanicInfo) -> ! {
    ON_PANIC.call();
    loop {
        core::hint::spin_loop();
    }
}
