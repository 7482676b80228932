//! Keeps the README's commands and the examples true.

use crate::support::*;

#[test]
fn the_readmes_commands_work() {
    let readme = std::fs::read_to_string(in_project("README.md")).unwrap();
    let folder = Folder::new();
    std::fs::create_dir(folder.path("examples")).unwrap();
    for example in examples() {
        std::fs::copy(in_project(&example), folder.path(&example)).unwrap();
    }
    let commands: Vec<_> =
        readme.split("```sh\n").skip(1).flat_map(|block| block.split("```").next().unwrap().lines()).collect();
    assert!(commands.len() >= 8);
    for command in commands.iter().map(|line| line.split('#').next().unwrap().trim()) {
        match command.strip_prefix("parawave ").or(command.strip_prefix("cargo run --release -- ")) {
            Some(arguments) => assert!(folder.call(arguments).status.success(), "{command}"),
            None => {
                let path = command.split(' ').next_back().unwrap();
                assert!(in_project(path).exists(), "{command}");
            }
        }
    }
}

fn examples() -> Vec<String> {
    let names =
        in_project("examples").read_dir().unwrap().map(|entry| entry.unwrap().file_name().into_string().unwrap());
    names.filter(|name| name.ends_with(".toml")).map(|name| format!("examples/{name}")).collect()
}

#[test]
fn every_example_starts() {
    let folder = Folder::copy_of(&in_project("examples"));
    assert!(examples().len() >= 4);
    for example in examples() {
        assert_eq!(folder.run(&format!("{} --t-end 0.2", example.trim_start_matches("examples/")))["converged"], true);
    }
}

#[test]
fn help_has_examples_and_completions_have_the_options() {
    let folder = Folder::new();
    assert!(text(&folder.call("run --help").stdout).contains("Examples:"));
    for shell in ["bash", "zsh", "fish"] {
        assert!(text(&folder.call(&format!("completions {shell}")).stdout).contains("coarse-step"));
    }
}
