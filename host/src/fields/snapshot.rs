/// Fields at one time, just as their source has them.
#[derive(Debug, Default)]
pub struct Snapshot {
    pub dims: usize,
    pub nx: usize,
    pub ny: usize,
    /// The fields, in the equation's names.
    pub names: Vec<String>,
    /// Indexed `[field][y][x]`.
    pub values: Vec<f64>,
    /// Each field's units, or nothing.
    pub units: Vec<String>,
    /// The coordinates in x and y.
    pub axes: [Option<Vec<f64>>; 2],
    pub axis_units: [String; 2],
    pub time: Option<f64>,
    /// The index of the time in the file.
    pub record: u64,
    /// Something that had to be assumed.
    pub assumed: Option<String>,
}

/// Where a cell of one field lies, for a message.
pub fn place(cell: usize, nx: usize, ny: usize) -> String {
    if ny > 1 { format!("x index {}, y index {}", cell % nx, cell / nx) } else { format!("x index {cell}") }
}
