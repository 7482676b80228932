//! Work on a thread of its own, while the calling thread passes on its news and listens for Ctrl-C.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::mpsc::{RecvTimeoutError, Sender, channel};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use parawave::Observer;
use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;

struct Watcher<'a> {
    /// A source and a line.
    lines: Sender<(String, String)>,
    progress: &'a [AtomicU64; 2],
    stop: Arc<AtomicBool>,
}

impl Observer for Watcher<'_> {
    fn warning(&mut self, message: &str) {
        self.log("warning", message);
    }

    fn log(&mut self, source: &str, line: &str) {
        let _ = self.lines.send((source.into(), line.into()));
    }

    fn progress(&mut self, done: u64, total: u64) {
        self.progress[0].store(done, Relaxed);
        self.progress[1].store(total, Relaxed);
    }

    fn should_stop(&mut self) -> bool {
        self.stop.load(Relaxed)
    }

    fn stop_flag(&self) -> Option<Arc<AtomicBool>> {
        Some(self.stop.clone())
    }
}

/// Does `work` without the GIL. `listener` has the methods `line` and `progress`.
pub fn run<T: Send>(
    listener: &Bound<PyAny>,
    work: impl FnOnce(&mut dyn Observer) -> Result<T, parawave::Error> + Send,
) -> PyResult<T> {
    let (py, progress, stop) = (listener.py(), [0, 0].map(AtomicU64::new), Arc::new(AtomicBool::new(false)));
    let (lines, news) = channel();
    let (mut watcher, news) = (Watcher { lines, progress: &progress, stop: stop.clone() }, Mutex::new(news));
    std::thread::scope(|scope| {
        let worker = std::thread::Builder::new().stack_size(8 << 20).spawn_scoped(scope, move || work(&mut watcher))?;
        let listen = || loop {
            match py.detach(|| {
                news.lock()
                    .map_or(Err(RecvTimeoutError::Disconnected), |news| news.recv_timeout(Duration::from_millis(50)))
            }) {
                Ok(line) => listener.call_method1("line", line)?,
                Err(RecvTimeoutError::Timeout) => {
                    listener.call_method1("progress", (progress[0].load(Relaxed), progress[1].load(Relaxed)))?
                }
                Err(RecvTimeoutError::Disconnected) => return PyResult::Ok(()),
            };
            py.check_signals()?;
        };
        let heard = listen().inspect_err(|_| stop.store(true, Relaxed));
        let done = py.detach(|| worker.join());
        heard?;
        let done = done.map_err(|cause| {
            let text = cause.downcast_ref::<String>().map(String::as_str).or(cause.downcast_ref::<&str>().copied());
            PyRuntimeError::new_err(format!("a fault in Parawave itself: {}", text.unwrap_or("no message")))
        });
        done?.map_err(crate::raise)
    })
}
