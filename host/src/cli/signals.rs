//! Signals. Without a handler, one still leaves the last checkpoint and a valid partial output.

use std::time::Duration;

fn interrupt(rank: usize) -> ! {
    // A launcher kills every rank once one has gone, so the others give the first time to save.
    std::thread::sleep(Duration::from_secs(if rank > 0 { 10 } else { 0 }));
    crate::run::interrupt()
}

/// Makes a limit on the size of files an error like a full disk, and not the end of the process.
#[allow(unsafe_code)]
pub fn survive_size_limits() {
    // SAFETY: ignoring a signal runs no code.
    #[cfg(unix)]
    unsafe {
        libc::signal(libc::SIGXFSZ, libc::SIG_IGN)
    };
}

/// Has Ctrl-C, `kill` and a hang-up save the run. A signal that is being ignored, as under `nohup`, stays so.
#[cfg(unix)]
#[allow(unsafe_code)]
pub fn save_on_interrupt(rank: usize) {
    use std::io::Read;
    use std::os::fd::IntoRawFd;
    use std::sync::atomic::{AtomicI32, Ordering};

    static PIPE: AtomicI32 = AtomicI32::new(-1);

    extern "C" fn wake(_: libc::c_int) {
        // SAFETY: `write` may be called in a handler, and the pipe is never closed.
        unsafe { libc::write(PIPE.load(Ordering::Relaxed), [0u8].as_ptr().cast(), 1) };
    }

    let Ok((mut reader, writer)) = std::io::pipe() else { return };
    PIPE.store(writer.into_raw_fd(), Ordering::Relaxed);
    if std::thread::Builder::new().spawn(move || reader.read_exact(&mut [0]).map(|()| interrupt(rank))).is_err() {
        return;
    }
    for signal in [libc::SIGINT, libc::SIGTERM, libc::SIGHUP] {
        // SAFETY: the handler only writes to the pipe, and `old` is a valid place for the present action.
        unsafe {
            let mut old: libc::sigaction = std::mem::zeroed();
            if libc::sigaction(signal, std::ptr::null(), &mut old) == 0 && old.sa_sigaction != libc::SIG_IGN {
                libc::signal(signal, wake as *const () as libc::sighandler_t);
            }
        }
    }
}

#[cfg(not(unix))]
pub fn save_on_interrupt(rank: usize) {
    let _ = ctrlc::set_handler(move || interrupt(rank));
}
