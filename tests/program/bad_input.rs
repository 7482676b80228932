use crate::support::*;

#[test]
fn a_bad_option_is_named() {
    let folder = Folder::new();
    for (options, cause) in [
        ("--grid 7", "from 8 to 1048576"),
        ("--grid 8193 --dims 2", "from 8 to 8192"),
        ("--grid-y 0", "--grid-y is 0"),
        ("--grid many", "a whole number, or input"),
        ("--grid input", "needs a file or an array"),
        ("--grid 48 --precision f32 --transform microfft", "needs a power of two"),
        ("--dims 3", "1 or 2"),
        ("--model wave", "shallow-water, kdv"),
        ("--model spring --epsilon 1", "no --epsilon"),
        ("--epsilon 0", "--epsilon is 0"),
        ("--epsilon nan", "--epsilon is NaN"),
        ("--epsilon 1:1", "start at 0"),
        ("--epsilon 0:1,a", "schedule"),
        ("--t-end -1e-3", "--t-end is -0.001"),
        ("--t-end inf", "--t-end is inf"),
        ("--t-end 1e12", "limit of 1e9 slices"),
        ("--fine-step 1e-20", "limit of 1e9 steps"),
        ("--nodes 0", "--nodes is 0"),
        ("--nodes 1 --coarse paper", "2 or more"),
        ("--nodes 100000", "65536"),
        ("--threads 0", "--threads is 0"),
        ("--block 0", "--block is 0"),
        ("--window -1", "--window is -1"),
        ("--viscosity -1", "--viscosity is -1"),
        ("--coriolis 1", "all three"),
        ("--coriolis 1 --gravity 1 --depth 1 --epsilon 1", "only one"),
        ("--accuracy 1e-9 --precision f32", "reaches only"),
        ("--step-tolerance 0", "--step-tolerance is 0"),
        ("--step-tolerance 1e-9 --precision f32", "reaches only 2e-7"),
        ("--step-tolerance 1e-5 --accuracy 1e-5", "only one"),
        ("--step-tolerance 1e-5 --fine-step 0.1", "only one"),
        ("--step-tolerance 1e-5 --coarse sweep", "steps serially"),
        ("--step-tolerance 1e-5 --fine strang", "strang cannot"),
        ("--transform microfft", "f32"),
        ("--resume", "--checkpoint"),
        ("--output run.txt", ".nc, .npy or .csv"),
        ("--plot run.jpg", ".png or .svg"),
        ("--initial vortx", "vortex"),
        ("--initial jet --model kdv", "shallow-water"),
        ("--dims 2 --grid 512 --block 65536 --t-end 1e4", "GiB"),
        ("--board pico", "rp2040"),
        ("--board rp2040", "--port"),
        ("--board qemu-rv32 --cores 9", "2 to 8"),
    ] {
        folder.fails(&format!("run {options}"), 2, cause);
    }
}

#[test]
fn a_bad_path_is_refused_before_the_solve() {
    let folder = Folder::new();
    std::fs::create_dir(folder.path("folder.nc")).unwrap();
    for path in [
        "--output no/run.nc",
        "--output folder.nc",
        "--plot no/run.png",
        "--checkpoint no/run",
        "--initial no.npy",
        "no.toml",
    ] {
        folder.fails(&format!("run --t-end 1e7 {path}"), 1, path.split(' ').next_back().unwrap());
    }
}

#[test]
fn a_bad_array_is_named() {
    let folder = Folder::new();
    let fails = |shape: &str, values: Vec<f64>, cause: &str| {
        folder.save("bad.npy", shape, values);
        folder.fails("run --initial bad.npy --coriolis 1 --gravity 1 --depth 1", 2, cause);
    };
    let with =
        |value: f64| (0..).zip(waves_on(64)).map(|(index, old)| if index == 133 { value } else { old }).collect();
    fails("(3, 64)", with(f64::NAN), "h is NaN at x index 5");
    fails("(3, 64)", with(-1.0), "total depth is 0.0000 at x index 5");
    fails("(3, 64)", with(1e300), "too large");
    fails("(64, 3)", with(0.0), "its shape is [64, 3]");
    fails("(3, 65)", with(0.0), "cut short");
    fails("(3, 1000000, 1000000)", with(0.0), "cut short");
    fails("(3, 99999999999, 99999999999)", with(0.0), "no file can hold");
    fails("(0, 3, 64)", vec![], "no time");
    for bytes in
        [&b""[..], b"\x93NUMPY", b"\x93NUMPY\x02\x00\xff\xff\xff\xff{", b"CDF\x01\xff\xff", b"PK\x03\x04", b"words"]
    {
        folder.write("bad.npy", bytes);
        folder.fails("run --initial bad.npy", 2, "bad.npy");
    }
}

#[test]
fn a_bad_table_is_named() {
    let folder = Folder::new();
    for (table, cause) in [
        ("0,1,2,3\n1,1,2,3\n", "no header"),
        ("x,v1,v2,height\n0,1,2,3\n", "no field h or eta"),
        ("x,u,v,h,eta\n0,1,2,3,4\n", "keep one"),
        ("x,u,v,h\n", "no rows"),
        ("x,u,v,h\n0,1,2,3\n1,1,,3\n", "line 3, column v"),
        ("x,u,v,h\n0,1,2,3\n1,1,2,nan\n", "line 3, column h"),
        ("x,u,v,h\n#DIV/0!,1,2,3\n1,1,2,3\n", "line 2, column x"),
        ("x,u,v,h\n0,1,2,3\n0,1,2,3\n", "lines 2 and 3"),
        ("x,u,v,h\n0,0,1,5,2,3\n", "6 cells"),
        ("x;u;v;h\n0;1.5;1,234;3\n", "ambiguous"),
        ("x,u,v,h\n0,0,0,0\n1,0,0,0\n2.5,0,0,0\n3,0,0,0\n", "uneven"),
        ("x,y,u,v,h\n0,0,0,0,0\n1,0,0,0,0\n0,1,0,0,0\n", "do not fill"),
        ("t,x,u,v,h\n0,0,0,0,0\n0,1,0,0,0\n1,0,0,0,0\n", "cut short"),
    ] {
        folder.write("bad.csv", table);
        folder.fails("run --initial bad.csv", 2, cause);
    }
}

#[test]
fn a_bad_case_file_is_named_with_its_line() {
    let folder = Folder::new();
    for (case, cause) in [
        ("grid = 32\n\nepsilom = 1\n", "line 3: unknown key \"epsilom\": the nearest is \"epsilon\""),
        ("fine = 'euler'\n", "line 1: invalid value 'euler'"),
        ("t-end = 1\nt_end = 2\n", "set twice"),
        ("serial = 'yes'\n", "true or false"),
        ("[run]\ngrid = 32\n", "table"),
        ("\ngrid = \n", "line 2"),
        ("grid = 32\nt-end\u{a0}= 1\n", "line 2: it holds a no-break space (U+00A0)"),
        ("t-end = \u{200b}1\n", "an invisible character (U+200B)"),
        ("model = 'kdv\u{a0}'\n", "a no-break space"),
        ("initial = 'q = cos(x)'\n", "--equation is missing"),
        ("[set]\nnu = 1\n", "--equation is missing"),
        ("[set]\nnu = 1\nequation = 'dt(u) = -nu*u'\n", "equation stands under [set]"),
    ] {
        folder.write("case.toml", case);
        folder.fails("run case.toml", 2, cause);
    }
}

#[test]
fn an_empty_case_file_draws_a_warning() {
    let folder = Folder::new();
    for (case, warnings) in [("", 1), ("# to do\n\n", 1), ("t-end = 0.1\n", 0)] {
        folder.write("case.toml", case);
        let report = folder.run("case.toml --t-end 0.1");
        assert_eq!(report["warnings"].to_string().matches("case.toml is empty").count(), warnings, "{report}");
    }
}
