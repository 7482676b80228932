//! The source against the architecture page.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use syn::visit::{self, Visit};

use crate::support::*;

/// The first name after `crate::` in each path of a file, which lies so many modules deep. Enough `super`s count as `crate`.
struct Roots {
    depth: usize,
    found: BTreeSet<String>,
}

impl Roots {
    fn of(text: &str, depth: usize) -> BTreeSet<String> {
        let mut roots = Self { depth, found: BTreeSet::new() };
        roots.visit_file(&syn::parse_file(text).unwrap());
        roots.found
    }

    fn note(&mut self, path: &[String]) {
        let supers = path.iter().take_while(|name| *name == "super").count();
        let root = if path[0] == "crate" { path.get(1) } else { path.get(supers).filter(|_| supers == self.depth) };
        self.found.extend(root.cloned());
    }
}

/// Each path of an import, with its groups spelt out.
fn paths(tree: &syn::UseTree) -> Vec<Vec<String>> {
    match tree {
        syn::UseTree::Path(own) => {
            paths(&own.tree).into_iter().map(|rest| [vec![own.ident.to_string()], rest].concat()).collect()
        }
        syn::UseTree::Name(own) => vec![vec![own.ident.to_string()]],
        syn::UseTree::Rename(own) => vec![vec![own.ident.to_string()]],
        syn::UseTree::Glob(_) => vec![vec!["*".into()]],
        syn::UseTree::Group(group) => group.items.iter().flat_map(paths).collect(),
    }
}

impl Visit<'_> for Roots {
    fn visit_item_use(&mut self, import: &syn::ItemUse) {
        paths(&import.tree).iter().for_each(|path| self.note(path));
    }

    fn visit_path(&mut self, path: &syn::Path) {
        self.note(&path.segments.iter().map(|segment| segment.ident.to_string()).collect::<Vec<_>>());
        visit::visit_path(self, path);
    }

    /// What a macro holds is not parsed, so its paths are found in its text.
    fn visit_macro(&mut self, call: &syn::Macro) {
        let text = call.tokens.to_string();
        let word = |rest: &str| rest.chars().take_while(|&letter| letter.is_alphanumeric() || letter == '_').collect();
        self.found.extend(text.split("crate :: ").skip(1).map(word));
        visit::visit_macro(self, call);
    }

    fn visit_item_mod(&mut self, module: &syn::ItemMod) {
        self.depth += 1;
        visit::visit_item_mod(self, module);
        self.depth -= 1;
    }
}

fn roots(path: &Path, depth: usize) -> BTreeSet<String> {
    if path.extension().is_some_and(|extension| extension != "rs") {
        return BTreeSet::new();
    }
    let Ok(entries) = path.read_dir() else { return Roots::of(&std::fs::read_to_string(path).unwrap(), depth) };
    let of_entry = |path: &Path| roots(path, depth + usize::from(!path.ends_with("mod.rs")));
    entries.flat_map(|entry| of_entry(&entry.unwrap().path())).collect()
}

/// Each module of a crate, and the others that it names, be it through what the crate's root exports.
fn imports(folder: &str) -> BTreeMap<String, BTreeSet<String>> {
    let all = in_project(folder).read_dir().unwrap().map(|entry| entry.unwrap().path());
    let mut modules: BTreeMap<_, _> =
        all.map(|path| (path.file_stem().unwrap().to_str().unwrap().to_string(), path)).collect();
    let root = syn::parse_file(&std::fs::read_to_string(modules.remove("lib").unwrap()).unwrap()).unwrap();
    modules.remove("main");

    let exports =
        root.items.iter().filter_map(|item| if let syn::Item::Use(own) = item { Some(paths(&own.tree)) } else { None });
    let mut homes: BTreeMap<_, _> =
        exports.flatten().map(|path| (path.last().unwrap().clone(), path[0].clone())).collect();
    homes.extend(modules.keys().map(|name| (name.clone(), name.clone())));
    let used = |own: &String, path: &Path| {
        let others = roots(path, 1).into_iter().filter_map(|name| homes.get(&name).cloned());
        others.filter(|other| other != own && modules.contains_key(other)).collect()
    };
    modules.iter().map(|(name, path)| (name.clone(), used(name, path))).collect()
}

#[test]
fn every_way_to_name_a_module_is_seen() {
    let text = "use crate::{a::A, b::{B, C}, D as E}; use super::super::c::*; use super::near;
                fn f() { crate::d::g(); assert!(crate::e::h()); }
                mod tests { use super::super::near; use super::super::super::f; }";
    assert_eq!(Vec::from_iter(Roots::of(text, 2)), ["D", "a", "b", "c", "d", "e", "f"]);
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
