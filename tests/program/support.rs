use std::path::{Path, PathBuf};
use std::process::{Command, Output};

use serde_json::Value;

pub const PROGRAM: &str = env!("CARGO_BIN_EXE_parawave");

pub const TYPED: &str = "--equation dt(u)+u*dx(u)+dx(u,3)/eps=0 --initial u=cos(x) --epsilon 0.1 --grid 32";

pub fn in_project(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("..").join(path)
}

/// Published data, which is not part of the project. `scripts/test` runs the tests that read it where it is present.
pub fn outside() -> Folder {
    Folder::copy_of(Path::new(&std::env::var_os("PARAWAVE_OUTSIDE").expect("PARAWAVE_OUTSIDE names the data's folder")))
}

/// Splits at spaces, outside double quotes.
pub fn words(line: &str) -> Vec<&str> {
    let parts = line.split('"').enumerate();
    parts
        .flat_map(|(index, part)| if index % 2 == 1 { vec![part] } else { part.split_whitespace().collect() })
        .collect()
}

/// A run's states, one for each time.
pub type States = Vec<Vec<f64>>;

pub struct Folder(tempfile::TempDir);

pub fn text(bytes: &[u8]) -> String {
    String::from_utf8_lossy(bytes).into()
}

impl Folder {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn copy_of(source: &Path) -> Self {
        let folder = Self::new();
        for entry in source.read_dir().unwrap().flatten().filter(|entry| entry.path().is_file()) {
            folder.write(entry.file_name().to_str().unwrap(), std::fs::read(entry.path()).unwrap());
        }
        folder
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), bytes).unwrap();
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.path(name)).unwrap_or_else(|error| panic!("{name}: {error}"))
    }

    pub fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(PROGRAM);
        command.args(words(arguments)).current_dir(&self.0);
        command
    }

    pub fn call(&self, arguments: &str) -> Output {
        self.command(arguments).output().unwrap()
    }

    /// The JSON of a command that succeeds, and its standard error.
    pub fn report(&self, arguments: &str) -> (Value, String) {
        let output = self.call(&format!("{arguments} --json"));
        assert!(output.status.success(), "{arguments}: {}", text(&output.stderr));
        (serde_json::from_slice(&output.stdout).unwrap(), text(&output.stderr))
    }

    pub fn run(&self, options: &str) -> Value {
        self.report(&format!("run {options}")).0
    }

    pub fn digest(&self, options: &str) -> Value {
        self.run(options)["digest"].clone()
    }

    pub fn states(&self, options: &str) -> States {
        self.run(&format!("{options} --output states.npy"));
        self.load("states.npy")
    }

    /// A complex number is its two parts.
    pub fn load(&self, name: &str) -> States {
        let bytes = self.read(name);
        let file = npyz::NpyFile::new(&bytes[..]).unwrap();
        let each = (file.len() / file.shape()[0]) as usize;
        if file.dtype().descr().contains("c16") {
            let parts: Vec<_> = bytes[bytes.len() - 16 * file.len() as usize..]
                .as_chunks()
                .0
                .iter()
                .map(|&part| f64::from_le_bytes(part))
                .collect();
            return parts.chunks(2 * each).map(<[f64]>::to_vec).collect();
        }
        file.into_vec::<f64>().unwrap().chunks(each).map(<[f64]>::to_vec).collect()
    }

    pub fn save(&self, name: &str, shape: &str, values: impl IntoIterator<Item = f64>) {
        let header = format!("{:117}\n", format!("{{'descr': '<f8', 'fortran_order': False, 'shape': {shape}, }}"));
        let body: Vec<_> = values.into_iter().flat_map(f64::to_le_bytes).collect();
        self.write(name, [b"\x93NUMPY\x01\x00\x76\x00", header.as_bytes(), &body].concat());
    }

    /// Checks the exit code and the message of a command that fails.
    #[track_caller]
    pub fn fails(&self, arguments: &str, code: i32, cause: &str) -> Output {
        let output = self.call(arguments);
        let message = text(&output.stderr);
        assert!(
            output.status.code() == Some(code) && message.contains(cause),
            "{arguments}: {}: {message}",
            output.status
        );
        output
    }
}

/// The largest relative L2 difference over the times.
pub fn distance(run: &[Vec<f64>], truth: &[Vec<f64>]) -> f64 {
    assert_eq!((run.len(), run[0].len()), (truth.len(), truth[0].len()));
    let at = |(run, truth): (&Vec<f64>, &Vec<f64>)| {
        let gap: f64 = run.iter().zip(truth).map(|(a, b)| (a - b).powi(2)).sum();
        assert!(gap.is_finite());
        (gap / truth.iter().map(|b| b * b).sum::<f64>()).sqrt()
    };
    run.iter().zip(truth).map(at).fold(0.0, f64::max)
}

pub fn largest_gap(run: &[Vec<f64>], truth: &[Vec<f64>]) -> f64 {
    let (run, truth) = (run.concat(), truth.concat());
    assert!(run.len() == truth.len() && run.iter().all(|value| value.is_finite()));
    run.iter().zip(truth).map(|(a, b)| (a - b).abs()).fold(0.0, f64::max)
}

pub fn grid(points: usize) -> impl Iterator<Item = f64> + Clone {
    (0..points).map(move |point| point as f64 * std::f64::consts::TAU / points as f64)
}

/// A smooth shallow-water state that is unlike the Gaussian.
pub fn waves(x: f64) -> [f64; 3] {
    [0.3 * x.sin(), 0.2 * (2.0 * x).cos(), 0.5 * x.cos() + 0.2 * (3.0 * x + 1.0).sin()]
}

pub fn waves_on(points: usize) -> impl Iterator<Item = f64> {
    (0..3).flat_map(move |field| grid(points).map(move |x| waves(x)[field]))
}

/// A seeded stream of numbers below `2³¹`.
pub fn random(seed: u64) -> impl FnMut() -> u64 {
    let mut state = seed.wrapping_mul(0x9e37_79b9_7f4a_7c15);
    move || {
        state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        state >> 33
    }
}

pub fn number(report: &Value, key: &str) -> f64 {
    report[key].as_f64().unwrap_or_else(|| panic!("no {key} in {report}"))
}

/// A run's report and its states.
pub fn solved(folder: &Folder, options: &str) -> (Value, States) {
    (folder.run(&format!("{options} --output run.npy")), folder.load("run.npy"))
}

/// The Navier-Stokes equations in as many dimensions as `fields` has letters. `advection` spells the term in which a velocity
/// carries a field along a derivative.
pub fn navier_stokes(fields: &str, advection: impl Fn(char, &str, char) -> String) -> String {
    let axes = || fields.chars().zip(["dx", "dy", "dz"]);
    let momentum = |(own, gradient): (char, &str)| {
        let terms: String = axes().map(|(velocity, along)| format!("+{}", advection(velocity, along, own))).collect();
        format!("dt({own}){terms}+{gradient}(p)=nu*lap({own});")
    };
    let divergence: Vec<_> = axes().map(|(velocity, along)| format!("{along}({velocity})")).collect();
    format!("--equation {}{}=0", axes().map(momentum).collect::<String>(), divergence.join("+"))
}

pub fn advective(velocity: char, along: &str, field: char) -> String {
    format!("{velocity}*{along}({field})")
}

pub fn as_flux(velocity: char, along: &str, field: char) -> String {
    format!("{along}({velocity}*{field})")
}
