//! Keeps the manual's commands and the examples true.

use std::process::Command;

use crate::support::*;

fn examples(folder: &str) -> Vec<String> {
    let names = in_project(folder).read_dir().unwrap().map(|entry| entry.unwrap().file_name().into_string().unwrap());
    names.filter(|name| name.ends_with(".toml")).map(|name| format!("{folder}/{name}")).collect()
}

/// Runs a page's `sh` blocks in a shell, but for the lines that install or test.
fn follow(page: &str) {
    let (page, folder) = (std::fs::read_to_string(in_project(page)).unwrap(), Folder::new());
    std::fs::create_dir_all(folder.path("examples/gallery")).unwrap();
    for example in [examples("examples"), examples("examples/gallery")].concat() {
        std::fs::copy(in_project(&example), folder.path(&example)).unwrap();
    }
    let lines = page.split("```sh\n").skip(1).flat_map(|block| block.split("```").next().unwrap().lines());
    let lines = lines.filter(|line| !["cargo install", "pip ", "scripts/"].iter().any(|start| line.starts_with(start)));
    let script = lines.collect::<Vec<_>>().join("\n").replace("cargo run --release --", "parawave");
    assert!(script.matches("parawave ").count() >= 5);
    let script = format!("parawave() {{ \"$0\" \"$@\"; }}\n{script}");
    let output = Command::new("bash").args(["-exc", &script, PROGRAM]).current_dir(folder.path("")).output().unwrap();
    assert!(output.status.success(), "{}", text(&output.stderr));
}

#[test]
fn the_readmes_commands_work() {
    follow("README.md");
}

#[test]
fn the_tutorials_commands_work() {
    follow("docs/tutorial.md");
}

#[test]
fn the_first_releases_commands_work() {
    follow("tests/fixtures/v1/commands.md");
}

#[test]
fn every_example_starts_and_the_gallery_shows_its_own() {
    let (plain, gallery) = (examples("examples"), examples("examples/gallery"));
    assert!(plain.len() >= 4 && gallery.len() >= 12);
    for example in plain.iter().chain(&gallery) {
        let folder = Folder::new();
        folder.write("case.toml", std::fs::read(in_project(example)).unwrap());
        assert_eq!(folder.run("case.toml --t-end 0.2")["converged"], true, "{example}");
    }
    let page = std::fs::read_to_string(in_project("docs/gallery.md")).unwrap();
    assert!(gallery.iter().all(|example| page.contains(example)));
}

#[test]
fn help_has_examples_and_completions_have_the_options() {
    let folder = Folder::new();
    assert!(text(&folder.call("run --help").stdout).contains("Examples:"));
    for shell in ["bash", "zsh", "fish"] {
        assert!(text(&folder.call(&format!("completions {shell}")).stdout).contains("coarse-step"));
    }
}
