//! Work on a thread of its own, while the calling thread passes on its news and listens for Ctrl-C.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::mpsc::{RecvTimeoutError, Sender, channel};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use numpy::PyArray1;
use parawave::{Observer, Variable};
use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;

/// A name, the coordinates that it lies along, and its values.
type Array = (String, Vec<&'static str>, Vec<f64>);

enum News {
    /// A source and a line.
    Line(String, String),
    /// An output and its time, and where to say whether the run is to stop.
    Output(f64, Vec<Array>, Sender<bool>),
}

struct Watcher<'a> {
    news: Sender<News>,
    wants_outputs: bool,
    progress: &'a [AtomicU64; 2],
    stop: Arc<AtomicBool>,
}

impl Observer for Watcher<'_> {
    fn warning(&mut self, message: &str) {
        self.log("warning", message);
    }

    fn log(&mut self, source: &str, line: &str) {
        let _ = self.news.send(News::Line(source.into(), line.into()));
    }

    fn wants_outputs(&self) -> bool {
        self.wants_outputs
    }

    fn output(&mut self, time: f64, variables: &[Variable]) -> ControlFlow<()> {
        let array = |own: &Variable| (own.name.into(), own.dimensions.clone(), own.values.into());
        let (question, answer) = channel();
        let _ = self.news.send(News::Output(time, variables.iter().map(array).collect(), question));
        if answer.recv() == Ok(true) { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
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

/// Passes one piece of news to a listener.
fn tell(listener: &Bound<PyAny>, news: News) -> PyResult<()> {
    match news {
        News::Line(source, line) => listener.call_method1("line", (source, line)).map(drop),
        News::Output(time, arrays, question) => {
            let array =
                |(name, dimensions, values): Array| (name, dimensions, PyArray1::from_vec(listener.py(), values));
            let arrays: Vec<_> = arrays.into_iter().map(array).collect();
            let _ = question.send(listener.call_method1("output", (time, arrays))?.is_truthy()?);
            Ok(())
        }
    }
}

/// Does `work` without the GIL. `listener` has the methods `line`, `progress` and `output`, and says whether it `wants_outputs`.
///
/// An exception in Python, such as Ctrl-C, stops the work. It is returned beside whatever came of that.
pub fn attempt<T: Send>(
    listener: &Bound<PyAny>,
    work: impl FnOnce(&mut dyn Observer) -> Result<T, parawave::Error> + Send,
) -> PyResult<(T, Option<PyErr>)> {
    let (py, progress, stop) = (listener.py(), [0, 0].map(AtomicU64::new), Arc::new(AtomicBool::new(false)));
    let ((sender, news), wants_outputs) = (channel(), listener.getattr("wants_outputs")?.is_truthy()?);
    let (mut watcher, news) =
        (Watcher { news: sender, wants_outputs, progress: &progress, stop: stop.clone() }, Mutex::new(news));
    std::thread::scope(|scope| {
        let worker = std::thread::Builder::new().stack_size(8 << 20).spawn_scoped(scope, move || work(&mut watcher))?;
        let next = || {
            news.lock().map_or(Err(RecvTimeoutError::Disconnected), |news| news.recv_timeout(Duration::from_millis(50)))
        };
        let listen = || loop {
            match py.detach(next) {
                Ok(news) => tell(listener, news)?,
                Err(RecvTimeoutError::Disconnected) => return PyResult::Ok(()),
                Err(RecvTimeoutError::Timeout) => {}
            }
            listener.call_method1("progress", (progress[0].load(Relaxed), progress[1].load(Relaxed)))?;
            py.check_signals()?;
        };
        let heard = listen().inspect_err(|_| stop.store(true, Relaxed)).err();
        // An output that nobody takes is dropped, so that the work does not wait for an answer.
        drop(news);
        let done = py.detach(|| worker.join()).map_err(|cause| {
            let text = cause.downcast_ref::<String>().map(String::as_str).or(cause.downcast_ref::<&str>().copied());
            PyRuntimeError::new_err(format!("a fault in Parawave itself: {}", text.unwrap_or("no message")))
        });
        match done.and_then(|done| done.map_err(crate::raise)) {
            Ok(done) => Ok((done, heard)),
            Err(error) => Err(heard.unwrap_or(error)),
        }
    })
}

/// The same, for work that has nothing to show once it is stopped.
pub fn run<T: Send>(
    listener: &Bound<PyAny>,
    work: impl FnOnce(&mut dyn Observer) -> Result<T, parawave::Error> + Send,
) -> PyResult<T> {
    let (done, heard) = attempt(listener, work)?;
    heard.map_or(Ok(done), Err)
}
