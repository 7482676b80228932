//! Files that appear whole or not at all.

pub mod checkpoint;
mod formats;
mod netcdf;
mod output;

use std::fs::{self, File};
use std::io::Write;
use std::path::{Path, PathBuf};

pub use output::{Mark, Output};

use crate::error::{OnFile, Result, system};

/// The name under which a file is written until it is complete: `run.nc` is `run.partial.nc`.
fn partial_name(path: &Path) -> PathBuf {
    let mut name = path.file_stem().unwrap_or_default().to_owned();
    name.push(".partial");
    if let Some(extension) = path.extension() {
        name.extend([".".as_ref(), extension]);
    }
    path.with_file_name(name)
}

/// The file that a path means, so that replacing it leaves a symbolic link in place.
fn target(path: &Path) -> PathBuf {
    fs::canonicalize(path).ok().filter(|_| path.is_symlink()).unwrap_or_else(|| path.into())
}

pub fn extension(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_lowercase()
}

/// Fails if `path` could not be written, and changes nothing.
pub fn check_writable(path: &Path) -> Result<()> {
    let path = &target(path);
    if let Ok(existing) = fs::metadata(path) {
        if !existing.is_file() || existing.permissions().readonly() {
            let problem = if existing.is_file() { "read-only" } else { "not a regular file" };
            return Err(system!("cannot write {}: it is {problem}", path.display()));
        }
    } else {
        File::create_new(path).and_then(|_| fs::remove_file(path)).on("write", path)?;
    }
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(".".as_ref());
    tempfile::tempfile_in(folder).map(drop).on("write in the folder of", path)
}

/// Replaces a file in one step.
pub fn whole(path: &Path, bytes: &[u8]) -> Result<()> {
    let path = &target(path);
    let partial = partial_name(path);
    let written = File::create(&partial).and_then(|mut file| file.write_all(bytes).and_then(|()| file.sync_all()));
    written.and_then(|()| fs::rename(&partial, path)).inspect_err(|_| drop(fs::remove_file(&partial))).on("write", path)
}
