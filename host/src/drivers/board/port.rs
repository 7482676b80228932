//! Bytes to and from a board, over a serial port or an emulator's pipes.

use std::io::{ErrorKind, Read, Seek, Write};
use std::path::Path;
use std::process::{Child, ChildStdin, Command, Stdio};
use std::sync::mpsc::{Receiver, RecvTimeoutError, sync_channel};
use std::time::Duration;

use serialport::SerialPort;
use tempfile::NamedTempFile;

use super::catalogue::Board;
use super::image::Image;
use super::tools;
use crate::error::{Error, OnFile, Result, system};
use crate::observer::Observer;

pub struct Port(Way);

enum Way {
    /// Read and written on one thread. On Windows a write would wait for another thread's read.
    Serial(Box<dyn SerialPort>),
    Emulated(Emulator, ChildStdin, Receiver<Vec<u8>>),
}

struct Emulator {
    process: Child,
    complaints: std::fs::File,
    /// The image's file, until QEMU has loaded it.
    image: Option<NamedTempFile>,
}

impl Drop for Emulator {
    fn drop(&mut self) {
        let _ = self.process.kill();
        let _ = self.process.wait();
    }
}

/// Has the kernel end the emulator even if this process is killed.
#[cfg(target_os = "linux")]
#[allow(unsafe_code)]
fn tie_to_parent(command: &mut Command) {
    use std::os::unix::process::CommandExt;
    // SAFETY: `prctl` is a bare system call, which is allowed between fork and exec.
    unsafe {
        command.pre_exec(|| {
            libc::prctl(libc::PR_SET_PDEATHSIG, libc::SIGKILL);
            Ok(())
        });
    }
}

#[cfg(not(target_os = "linux"))]
fn tie_to_parent(_: &mut Command) {}

/// A pipe has no time-out, so a thread waits on it.
fn listen(mut pipe: impl Read + Send + 'static) -> Receiver<Vec<u8>> {
    let (sender, receiver) = sync_channel(64);
    std::thread::spawn(move || {
        let mut bytes = [0; 1024];
        while let Ok(len @ 1..) = pipe.read(&mut bytes)
            && sender.send(bytes[..len].to_vec()).is_ok()
        {}
    });
    receiver
}

impl Port {
    pub fn serial(device: &Path) -> Result<Self> {
        Ok(Self(Way::Serial(serialport::new(device.to_string_lossy(), 115_200).open().on("open", device)?)))
    }

    /// Starts QEMU. If it `counts`, the board's clock counts instructions.
    pub fn emulated(
        board: &Board,
        cores: usize,
        image: &Image,
        counts: bool,
        observer: &mut dyn Observer,
    ) -> Result<Self> {
        let mut words = board.emulator.unwrap_or_default().split(' ');
        let mut command = tools::emulator(words.next().unwrap_or_default(), observer)?;
        let (mut file, complaints) = (NamedTempFile::new()?, tempfile::tempfile()?);
        file.write_all(&image.elf)?;
        command.args(words).args([
            "-smp",
            &cores.to_string(),
            "-nodefaults",
            "-display",
            "none",
            "-serial",
            "stdio",
            "-kernel",
        ]);
        command.arg(file.path()).args(if counts { &["-icount", "shift=0"][..] } else { &[] });
        tie_to_parent(command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(complaints.try_clone()?));
        let mut process = command.spawn().map_err(|error| system!("cannot start QEMU: {error}"))?;
        let (input, output) = process.stdout.take().zip(process.stdin.take()).ok_or(system!("QEMU has no pipes"))?;
        Ok(Self(Way::Emulated(Emulator { process, complaints, image: Some(file) }, output, listen(input))))
    }

    fn lost(&mut self) -> Error {
        let Way::Emulated(emulator, ..) = &mut self.0 else {
            return system!("the board's port has closed: is it still plugged in?");
        };
        let mut complaints = String::new();
        let _ = emulator.complaints.rewind().and_then(|()| emulator.complaints.read_to_string(&mut complaints));
        system!(
            "QEMU has stopped: {}",
            complaints.lines().find(|line| !line.contains("warning")).unwrap_or("it was ended from outside")
        )
    }

    pub fn is_emulated(&self) -> bool {
        matches!(self.0, Way::Emulated(..))
    }

    pub fn send(&mut self, bytes: &[u8]) -> Result<()> {
        let sent = match &mut self.0 {
            Way::Serial(port) => {
                port.set_timeout(Duration::from_secs(2)).map_err(Into::into).and_then(|()| port.write_all(bytes))
            }
            Way::Emulated(_, pipe, _) => pipe.write_all(bytes),
        };
        // A board on USB holds bytes back while it is busy.
        sent.or_else(|error| if error.kind() == ErrorKind::TimedOut { Ok(()) } else { Err(self.lost()) })
    }

    /// The next bytes. There are none if `patience` runs out, and there may be none before.
    pub fn receive(&mut self, patience: Duration) -> Result<Vec<u8>> {
        let mut bytes = [0; 1024];
        match &mut self.0 {
            Way::Serial(port) => {
                match port.set_timeout(patience).map_err(Into::into).and_then(|()| port.read(&mut bytes)) {
                    Ok(len @ 1..) => Ok(bytes[..len].to_vec()),
                    Err(error) if matches!(error.kind(), ErrorKind::TimedOut | ErrorKind::Interrupted) => {
                        Ok(Vec::new())
                    }
                    _ => Err(self.lost()),
                }
            }
            Way::Emulated(emulator, _, input) => match input.recv_timeout(patience) {
                Ok(bytes) => {
                    emulator.image = None;
                    Ok(bytes)
                }
                Err(RecvTimeoutError::Timeout) => Ok(Vec::new()),
                Err(RecvTimeoutError::Disconnected) => Err(self.lost()),
            },
        }
    }
}
