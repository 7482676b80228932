//! The source against the architecture page.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use crate::support::*;

fn source(path: &Path) -> String {
    match path.read_dir() {
        Ok(entries) => entries.map(|entry| source(&entry.unwrap().path())).collect(),
        Err(_) => {
            std::fs::read_to_string(path).unwrap().lines().filter(|line| !line.trim().starts_with("//")).collect()
        }
    }
}

/// Each module of a crate, and the others that it names.
fn imports(folder: &str) -> BTreeMap<String, BTreeSet<String>> {
    let paths = in_project(folder).read_dir().unwrap().map(|entry| entry.unwrap().path());
    let modules: BTreeMap<_, _> =
        paths.map(|path| (path.file_stem().unwrap().to_str().unwrap().to_string(), source(&path))).collect();
    let used = |own: &String, text: &String| {
        modules.keys().filter(|&other| other != own && text.contains(&format!("crate::{other}::"))).cloned().collect()
    };
    modules
        .iter()
        .filter(|module| !["lib", "main"].contains(&module.0.as_str()))
        .map(|(name, text)| (name.clone(), used(name, text)))
        .collect()
}

#[test]
fn each_module_is_on_the_page_and_uses_only_those_before_it() {
    let page = std::fs::read_to_string(in_project("docs/architecture.md")).unwrap();
    for folder in ["core/src", "host/src"] {
        let line = page.lines().find_map(|line| line.trim().strip_prefix(&format!("{folder}: "))).unwrap();
        let (order, imports): (Vec<_>, _) = (line.split(" → ").collect(), imports(folder));
        assert_eq!(BTreeSet::from_iter(order.iter().copied()), imports.keys().map(String::as_str).collect());
        for (place, module) in order.iter().enumerate() {
            assert!(
                imports[*module].iter().all(|used| order[..place].contains(&used.as_str())),
                "{module} uses {:?}",
                imports[*module]
            );
        }
    }
}
