use super::Group;

/// Fields at one time, just as their source has them.
#[derive(Clone, Debug, Default)]
pub struct Snapshot {
    pub dims: usize,
    /// The points along x, y and z. An axis that it lacks has one.
    pub sizes: [usize; 3],
    /// The fields, in the equation's names.
    pub names: Vec<String>,
    /// Indexed `[field][z][y][x]`. Each rank of a `group` has only its own points.
    pub values: Vec<f64>,
    pub group: Group,
    /// Each field's units, or nothing.
    pub units: Vec<String>,
    /// The coordinates in x, y and z.
    pub axes: [Option<Vec<f64>>; 3],
    pub axis_units: [String; 3],
    pub time: Option<f64>,
    /// The index of the time in the file.
    pub record: u64,
    /// What had to be assumed.
    pub assumed: Vec<String>,
    /// The length of an unnamed first axis that was taken as time, though nothing says so.
    pub stacked: Option<usize>,
}

pub const AXES: [&str; 3] = ["x", "y", "z"];

/// What each of the first `dims` axes has, in the order of an array's indices: z, y and then x.
pub fn slowest_first<T>(along: [T; 3], dims: usize) -> Vec<T> {
    along.into_iter().take(dims).rev().collect()
}

/// The axes of these sizes that have more than one point, and x in any case.
fn used(sizes: [usize; 3]) -> std::ops::Range<usize> {
    0..sizes.iter().rposition(|&len| len > 1).map_or(1, |last| last + 1)
}

/// The points on each axis, for a message.
pub fn spelt(sizes: [usize; 3]) -> String {
    used(sizes).map(|axis| sizes[axis].to_string()).collect::<Vec<_>>().join(" by ")
}

/// Where a cell of one field lies, for a message.
pub fn place(cell: usize, sizes @ [nx, ny, _]: [usize; 3]) -> String {
    let indices = [cell % nx, cell / nx % ny, cell / (nx * ny)];
    used(sizes).map(|axis| format!("{} index {}", AXES[axis], indices[axis])).collect::<Vec<_>>().join(", ")
}
