//! Tables, cases and outputs. `tests/python` covers what NumPy and xarray write and read.

use crate::support::*;

const QUICK: &str = "--epsilon 0.1 --t-end 0.2 --fine-step 0.01 --serial";

fn table(header: &str, row: impl Fn(usize, f64, [f64; 3]) -> String) -> Vec<String> {
    [header.into()].into_iter().chain(grid(32).enumerate().map(|(index, x)| row(index, x, waves(x)))).collect()
}

#[test]
fn a_table_reads_the_same_however_it_was_saved() {
    let folder = Folder::new();
    folder.save("clean.npy", "(3, 32)", waves_on(32));
    let clean = folder.digest(&format!("{QUICK} --initial clean.npy"));
    let plain = table("x,v1,v2,h", |_, x, [u, v, h]| format!("{x},{u},{v},{h}"));
    let (text, mut shuffled) = (plain.join("\n"), plain.clone());
    shuffled[1..].sort_by_key(|row| row.chars().rev().collect::<String>());
    let wide = |unit: fn(u16) -> [u8; 2], mark: &str| format!("{mark}{text}").encode_utf16().flat_map(unit).collect();
    let quoted = |value: f64| format!("\"{value}\"").replace('.', ",");
    let variants: [Vec<u8>; 15] = [
        format!("\u{feff}{}\r\n", plain.join("\r\n")).into(),
        plain.join("\r").into(),
        wide(u16::to_le_bytes, "\u{feff}"),
        wide(u16::to_be_bytes, ""),
        [b"H\xf6he, Versuch 3\n", text.as_bytes()].concat(),
        format!("sep=;\n{}", text.replace(',', ";").replace('.', ",")).into(),
        text.replace(',', "\t").into(),
        format!("# run 7\n# {}", text.replace(',', "   ")).into(),
        format!("{}\n,,,\n", plain.join(",\n\n")).into(),
        shuffled.join("\n").into(),
        table(",ETA (m), U ,x,V", |index, x, [u, v, h]| format!("{index},{h},{u},{x},{v}")).join("\n").into(),
        table("\"x\" \"u\" \"v\" \"h\"", |index, x, [u, v, h]| format!("\"{index}\" {x} {u} {v} {h}"))
            .join("\n")
            .into(),
        table("x u v η", |_, x, [u, v, h]| format!(" {x:.6E} {u:E} {v:E} {h:E}").replace('E', "D")).join("\n").into(),
        table("x,u,v,h", |_, x, [u, v, h]| [x, u, v, h].map(quoted).join(",")).join("\n").into(),
        format!("{text}\n{},{}", std::f64::consts::TAU, plain[1].split_once(',').unwrap().1).into(),
    ];
    for (index, variant) in variants.iter().enumerate() {
        folder.write("state.csv", variant);
        assert_eq!(folder.digest(&format!("{QUICK} --initial state.csv")), clean, "variant {index}");
    }
}

#[test]
fn the_length_comes_from_the_coordinates_unless_it_is_given() {
    let folder = Folder::new();
    folder.save("clean.npy", "(3, 32)", waves_on(32));
    folder.write(
        "five.csv",
        table("x,u,v,h", |index, _, [u, v, h]| format!("{:.4},{u},{v},{h}", index as f64 * 5.0 / 32.0)).join("\n"),
    );
    let digest = |options: &str| folder.digest(&format!("{QUICK} --initial {options}"));
    assert_eq!(digest("five.csv"), digest("clean.npy --length 5"));
    assert_eq!(digest("five.csv --length 3"), digest("clean.npy --length 3"));
}

#[test]
fn another_grid_is_resampled_with_a_note_of_the_loss() {
    let folder = Folder::new();
    folder.save("clean.npy", "(3, 64)", waves_on(64));
    let clean = folder.states(&format!("{QUICK} --initial clean.npy"));
    for points in [100, 24, 128] {
        folder.save("other.npy", &format!("(3, {points})"), waves_on(points));
        assert!(distance(&folder.states(&format!("{QUICK} --initial other.npy --grid 64")), &clean) < 1e-13);
    }
    folder.save("fine.npy", "(1, 100)", grid(100).map(|x| 3.0 * x.sin() + (20.0 * x).cos()));
    assert!(
        folder
            .report(&format!("run {QUICK} --model kdv --initial fine.npy --grid 16"))
            .1
            .contains("lost 1.0e-1 of the energy")
    );
    folder.save("ramp.npy", "(1, 64)", grid(64));
    assert!(folder.report(&format!("run {QUICK} --model kdv --initial ramp.npy")).1.contains("not periodic"));
}

#[test]
fn a_case_file_is_its_options_and_the_command_line_wins() {
    let folder = Folder::new();
    std::fs::create_dir(folder.path("case")).unwrap();
    folder.save("case/a state.npy", "(3, 32)", waves_on(32));
    folder.save("state.npy", "(3, 32)", waves_on(32));
    folder.write(
        "case/run.toml",
        "\u{feff}t_end = 1\r\nepsilon = 0.5\r\nserial = true\r\ninitial = 'a state.npy'\r\noutput = 'out.npy'\r\n",
    );
    assert_eq!(folder.digest("case/run.toml --epsilon 2"), folder.digest("--epsilon 2 --serial --initial state.npy"));
    assert_eq!(folder.load("case/out.npy").len(), 11);
}

#[test]
fn output_every_keeps_the_first_and_last_times_and_any_output_is_an_initial_state() {
    let folder = Folder::new();
    let case = "--dims 2 --grid 16 --length 5 --fine-step 0.01 --serial";
    let all = folder.states(case);
    assert_eq!(folder.states(&format!("{case} --output-every 4")), [0, 4, 8, 10].map(|slice| all[slice].clone()));
    let digests = ["out.npy --length 5", "out.nc", "out.csv"].map(|file| {
        folder.run(&format!("{case} --output {}", file.split(' ').next().unwrap()));
        folder.digest(&format!("{QUICK} --initial {file}"))
    });
    assert!(digests[0] == digests[1] && digests[1] == digests[2], "{digests:?}");
}

#[test]
fn a_failed_run_leaves_the_old_file_and_keeps_its_converged_blocks() {
    let folder = Folder::new();
    folder.write("out.npy", "precious");
    let case = "--coarse plain --coarse-substeps 3 --max-iterations 2 --block 5";
    folder.fails(
        &format!("run {case} --epsilon 0:1,0.5:0.01 --output out.npy"),
        3,
        "6 states so far are in out.partial.npy",
    );
    assert_eq!(folder.read("out.npy"), b"precious");
    assert_eq!(folder.load("out.partial.npy"), folder.states(&format!("{case} --epsilon 1 --t-end 0.5")));
}

/// In 1-D a balanced state is steady. In 2-D it moves slowly, where the Gaussian disperses at once.
#[test]
fn the_named_states_are_balanced() {
    let folder = Folder::new();
    for (name, dims, most) in
        ["vortex", "jet", "turbulence"].into_iter().flat_map(|name| [(name, 1, 1e-12), (name, 2, 0.1)])
    {
        let states =
            folder.states(&format!("--initial {name} --dims {dims} --grid 32 --viscosity 0 --t-end 0.03 --serial"));
        assert!(distance(&states[1..], &states[..1]) < most, "{name} in {dims}-D");
    }
    assert_ne!(folder.digest("--initial turbulence --seed 2"), folder.digest("--initial turbulence"));
}
