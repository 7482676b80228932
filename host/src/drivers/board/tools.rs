//! The cross compiler and the emulator: the machine's own where it has them, and otherwise Debian's, unpacked.

use std::env;
use std::ffi::OsString;
use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use crate::error::{OnFile, Result, system};
use crate::observer::Observer;

/// The folder for firmware builds and unpacked tools.
pub fn cache() -> PathBuf {
    let named = |name| env::var_os(name).map(PathBuf::from);
    let base = || named("XDG_CACHE_HOME").or_else(|| Some(named("HOME")?.join(".cache"))).unwrap_or_else(env::temp_dir);
    named("PARAWAVE_CACHE").unwrap_or_else(|| base().join("parawave"))
}

/// Waits until no other process is using this part of the cache.
pub fn exclusive(name: &str) -> Result<File> {
    let path = cache().join(name).with_extension("lock");
    let file = fs::create_dir_all(cache()).and_then(|()| File::create(&path)).on("write", &path)?;
    file.lock().on("lock", &path)?;
    Ok(file)
}

/// The firmware's source, which `cargo install` does not copy.
pub fn firmware_source() -> Result<PathBuf> {
    let places = [
        env::var_os("PARAWAVE_FIRMWARE").map(PathBuf::from),
        Some(Path::new(env!("CARGO_MANIFEST_DIR")).join("../firmware")),
    ];
    places.into_iter().flatten().find(|place| place.join("unpack-tools").is_file()).ok_or_else(|| {
        system!("the firmware's source is not here: clone Parawave and set PARAWAVE_FIRMWARE to its firmware folder, or give --firmware ELF")
    })
}

pub fn is_on_path(program: &str) -> bool {
    let name = format!("{program}{}", env::consts::EXE_SUFFIX);
    env::split_paths(&env::var_os("PATH").unwrap_or_default()).any(|folder| folder.join(&name).is_file())
}

/// A command that runs among the unpacked tools. `remedy` is how a user would install the missing one.
fn unpacked(program: &str, remedy: &str, observer: &mut dyn Observer) -> Result<Command> {
    let (folder, _only_one) = (cache().join("tools"), exclusive("tools")?);
    if !folder.join("env").is_file() {
        let script = firmware_source()
            .ok()
            .filter(|_| is_on_path("apt-get"))
            .ok_or_else(|| system!("{remedy}"))?
            .join("unpack-tools");
        observer.log("tools", &format!("unpacking Debian's cross compiler and QEMU into {}", folder.display()));
        let output = Command::new("bash").arg(script).arg(&folder).stdin(Stdio::null()).output()?;
        if !output.status.success() {
            let log = String::from_utf8_lossy(&output.stderr);
            return Err(system!("{remedy} (unpacking Debian's failed: {})", log.lines().last().unwrap_or_default()));
        }
    }
    let mut command = Command::new("bash");
    command.args([OsString::from("-c"), r#". "$0" && exec "$@""#.into(), folder.join("env").into(), program.into()]);
    Ok(command)
}

pub fn emulator(program: &str, observer: &mut dyn Observer) -> Result<Command> {
    let remedy = format!(
        "{program} is missing: install it with `apt-get install qemu-system-arm qemu-system-misc` or `brew install qemu`"
    );
    if is_on_path(program) { Ok(Command::new(program)) } else { unpacked(program, &remedy, observer) }
}

/// `cargo build` for a bare-metal target.
pub fn cargo_build(target: &str, observer: &mut dyn Observer) -> Result<Command> {
    let libraries = Command::new("rustc").args(["--print", "target-libdir", "--target", target]).output();
    let libraries = libraries.or(Err(system!(
        "Rust is missing, and builds the firmware: install it with rustup, then run `rustup target add {target}`"
    )))?;
    let is_installed = Path::new(String::from_utf8_lossy(&libraries.stdout).trim()).is_dir();
    let remedy = format!("the Rust target {target} is missing: install it with `rustup target add {target}`");
    let mut command = if is_installed { Command::new("cargo") } else { unpacked("cargo", &remedy, observer)? };
    command
        .args(["build", "--quiet", "--release", "--target", target])
        .args((!is_installed).then_some("-Zbuild-std=core"));
    Ok(command)
}
