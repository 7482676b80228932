//! Which files a command reads and writes, and how it keeps from harming any other.

use std::fs::{self, File, TryLockError};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use crate::error::{OnFile, Result, input, system};

pub fn extension(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_lowercase()
}

/// The name under which a file is written until it is complete: `run.nc` is `run.partial.nc`.
pub fn partial_name(path: &Path) -> PathBuf {
    let mut name = path.file_stem().unwrap_or_default().to_owned();
    name.push(".partial");
    if let Some(extension) = path.extension() {
        name.extend([".".as_ref(), extension]);
    }
    path.with_file_name(name)
}

/// A hidden neighbour: `run.nc` has `.run.nc.lock`.
pub fn hidden(path: &Path, ending: &str) -> PathBuf {
    path.with_file_name([".".as_ref(), path.file_name().unwrap_or_default(), ending.as_ref()].join("".as_ref()))
}

pub fn folder(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(".".as_ref())
}

/// The file that a path means, whether it exists or not, so that replacing it leaves a symbolic link in place.
pub fn target(path: &Path) -> PathBuf {
    let next = |link: &PathBuf| Some(link.parent()?.join(fs::read_link(link).ok()?));
    std::iter::successors(Some(path.to_path_buf()), next).take(40).last().unwrap_or_default()
}

fn is_same(first: &Path, second: &Path) -> bool {
    #[cfg(unix)]
    if let (Ok(first), Ok(second)) = (fs::metadata(first), fs::metadata(second)) {
        use std::os::unix::fs::MetadataExt;
        return (first.dev(), first.ino()) == (second.dev(), second.ino());
    }
    let place = |path: PathBuf| {
        fs::canonicalize(&path).or_else(|_| {
            fs::canonicalize(folder(&path)).map(|folder| folder.join(path.file_name().unwrap_or_default()))
        })
    };
    place(target(first)).is_ok_and(|first| place(target(second)).is_ok_and(|second| first == second))
}

/// Fails if `path` could not be written, and changes nothing.
pub fn check_writable(path: &Path) -> Result<()> {
    let path = &target(path);
    match fs::metadata(path) {
        Ok(existing) if !existing.is_file() => {
            return Err(system!("cannot write {}: it is not a regular file", path.display()));
        }
        Ok(existing) if existing.permissions().readonly() => {
            return Err(system!("cannot write {}: it is read-only", path.display()));
        }
        Err(error) if error.kind() != io::ErrorKind::NotFound => return Err(error).on("write", path),
        _ => {}
    }
    tempfile::tempfile_in(folder(path)).map(drop).on("write", path)
}

/// Renames a file, so that a power cut afterwards does not undo it.
pub fn rename(from: &Path, to: &Path) -> io::Result<()> {
    fs::rename(from, to)?;
    // Windows and some cluster file systems cannot sync a folder.
    let _ = File::open(folder(to)).and_then(|folder| folder.sync_all());
    Ok(())
}

/// Replaces a file in one step.
pub fn write_whole(path: &Path, bytes: &[u8]) -> Result<()> {
    write_whole_by(path, |file| file.write_all(bytes))
}

/// The same for what `write` puts into a file.
pub fn write_whole_by(path: &Path, write: impl FnOnce(&mut File) -> io::Result<()>) -> Result<()> {
    let path = &target(path);
    let draft = hidden(path, ".new");
    let written = File::create(&draft).and_then(|mut file| write(&mut file).and_then(|()| file.sync_all()));
    written.and_then(|()| rename(&draft, path)).inspect_err(|_| drop(fs::remove_file(&draft))).on("write", path)
}

/// Names that nothing has yet, all with one number: `run.partial.nc` gets `run.kept-1.partial.nc`.
pub fn free_names(paths: &[&Path]) -> Vec<PathBuf> {
    let numbered = |path: &Path, number: u32| {
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        let (stem, rest) =
            name.split_at(name.char_indices().skip(1).find(|letter| letter.1 == '.').map_or(name.len(), |dot| dot.0));
        path.with_file_name(format!("{stem}.kept-{number}{rest}"))
    };
    let mut sets = (1..).map(|number| paths.iter().map(|path| numbered(path, number)).collect::<Vec<_>>());
    sets.find(|names| names.iter().all(|name| name.symlink_metadata().is_err())).unwrap_or_default()
}

/// Moves files out of the way, and says where to.
pub fn set_aside(paths: &[&Path]) -> Result<String> {
    let mut moves = Vec::new();
    for (path, kept) in paths.iter().zip(free_names(paths)) {
        rename(path, &kept).on("move", path)?;
        moves.push(format!("{} is kept as {}", path.display(), kept.display()));
    }
    Ok(moves.join(", and "))
}

/// The sole right to write a path. A lock on the file itself would be lost when it is replaced.
struct Lock {
    path: PathBuf,
    _file: File,
}

/// Whether a failure says that the file system has no locks, as some on clusters do not.
fn has_no_locks(error: &io::Error) -> bool {
    #[cfg(unix)]
    let codes = [libc::ENOLCK, libc::ENOSYS, libc::ENOTSUP, libc::EOPNOTSUPP, libc::EINVAL];
    // Windows: ERROR_INVALID_FUNCTION and ERROR_NOT_SUPPORTED.
    #[cfg(not(unix))]
    let codes = [1, 50];
    error.kind() == io::ErrorKind::Unsupported || error.raw_os_error().is_some_and(|code| codes.contains(&code))
}

impl Lock {
    fn take(of: &Path) -> Result<Self> {
        let path = hidden(of, ".lock");
        loop {
            // Windows locks only a file that is open for reading or writing, and appending counts as neither.
            let file = File::options().read(true).write(true).create(true).truncate(false).open(&path);
            let file = file.on("write", of)?;
            match file.try_lock() {
                Err(TryLockError::WouldBlock) => return Err(system!("another run is writing {}", of.display())),
                Err(TryLockError::Error(error)) if !has_no_locks(&error) => return Err(error).on("lock", of),
                _ => {}
            }
            // The last holder may have removed the file in between.
            #[cfg(unix)]
            let is_there = std::os::unix::fs::MetadataExt::nlink(&file.metadata()?) > 0;
            #[cfg(not(unix))]
            let is_there = path.exists();
            if is_there {
                return Ok(Self { path, _file: file });
            }
        }
    }
}

impl Drop for Lock {
    fn drop(&mut self) {
        let _ = fs::remove_file(&self.path);
    }
}

/// All the paths of one command.
#[derive(Default)]
pub struct Paths {
    pub output: Option<PathBuf>,
    pub checkpoint: Option<PathBuf>,
    pub plot: Option<PathBuf>,
    pub inputs: Vec<PathBuf>,
    locks: Vec<Lock>,
}

impl Paths {
    pub fn new([output, checkpoint, plot]: [Option<&Path>; 3], inputs: impl IntoIterator<Item = PathBuf>) -> Self {
        let [output, checkpoint, plot] = [output, checkpoint, plot].map(|path| path.map(target));
        Self { output, checkpoint, plot, inputs: inputs.into_iter().collect(), locks: Vec::new() }
    }

    fn written(&self) -> Vec<(&'static str, PathBuf)> {
        let partial = self.output.as_deref().map(partial_name);
        let all = [
            ("--output", &self.output),
            ("the unfinished --output", &partial),
            ("--checkpoint", &self.checkpoint),
            ("--plot", &self.plot),
        ];
        all.into_iter().filter_map(|(role, path)| Some((role, path.clone()?))).collect()
    }

    /// Fails if two of the files to be written are one, or if one could not be written.
    pub fn check(&self) -> Result<()> {
        let written = self.written();
        for (index, (role, path)) in written.iter().enumerate() {
            if let Some((other, _)) = written[..index].iter().find(|other| is_same(&other.1, path)) {
                return Err(input!("{role} {} must not be the same file as {other}", path.display()));
            }
            check_writable(path)?;
        }
        Ok(())
    }

    /// Checks the paths, and keeps other runs from them until it is dropped or released.
    pub fn claim(&mut self) -> Result<()> {
        self.check()?;
        self.locks = self.written().iter().map(|(_, path)| Lock::take(path)).collect::<Result<_>>()?;
        Ok(())
    }

    pub fn release(&mut self) {
        self.locks.clear();
    }

    /// Moves a file that is about to be replaced out of the way if it is an input, and says where to.
    pub fn spare(&self, path: &Path) -> Result<Option<String>> {
        let is_input = path.exists() && self.inputs.iter().any(|input| is_same(input, path));
        is_input.then(|| Ok(format!("the input {}", set_aside(&[&target(path)])?))).transpose()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_file_system_without_locks_goes_without() {
        #[cfg(unix)]
        assert!(has_no_locks(&io::Error::from_raw_os_error(libc::ENOLCK)));
        assert!(has_no_locks(&io::ErrorKind::Unsupported.into()));
        // That is a fault of the device under Unix, and "access is denied" under Windows.
        assert!(!has_no_locks(&io::Error::from_raw_os_error(5)));
    }
}
