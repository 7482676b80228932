//! An ensemble's members: how many there are, what sets them apart, and the case of each.

use serde_json::Value;

use super::family::Family;
use super::options::spelt_constants;
use super::source::Source;
use super::{Case, Options, checks, limits};
use crate::equation::Models;
use crate::error::{Result, ensure, input};
use crate::fields::{Edition, Group, PARTS, Z, with_threads};
use crate::files::read::{Stack, State, Unnamed};
use crate::files::write::{Layout, MEMBER, Members, SEEDS, SWEPT};
use crate::observer::Relay;

/// What a member's case has besides its options.
#[derive(Clone, Copy)]
pub struct Membership<'a> {
    pub seed: Option<u32>,
    /// Another member's case, whose tables it takes if they are its own too.
    pub model: Option<&'a Case>,
}

pub struct Roster<'a> {
    models: &'a Models,
    pub options: &'a Options,
    /// The initial states, if they are in a file or in memory.
    stack: Option<Stack<'a>>,
    /// The lists that `--set` gave, and those that the initial states bring.
    sweeps: Vec<(String, Vec<Z>)>,
    inherited: Vec<(String, Vec<Z>)>,
    /// Each member's seed, unless they share one.
    seeds: Option<Vec<u32>>,
    pub count: usize,
}

/// What the options tell of a stack whose axes have no names.
fn unnamed(models: &Models, options: &Options) -> Option<Unnamed> {
    let wanted = Family::new(models, options).ok()?.wanted(options);
    let least = if wanted.is_box { 3 } else { 1 + usize::from(wanted.needs_y) };
    let dims = match options.dims.or(options.implied_dims()) {
        _ if wanted.is_ode => 0..=0,
        Some(dims) => dims..=dims,
        None => least..=if wanted.may_be_box { 3 } else { 2 },
    };
    Some(Unnamed { members: options.members.map(|members| members as usize), wanted, dims })
}

/// The one count of members that all of these agree in, if there is any.
fn count(claims: &[(String, usize)]) -> Result<Option<usize>> {
    let Some((first, count)) = claims.first() else { return Ok(None) };
    if let Some((other, own)) = claims.iter().find(|claim| claim.1 != *count) {
        return Err(input!(
            "{first} makes {count} members, but {other} makes {own}: they go together, so they must be as many"
        ));
    }
    let most = limits::MEMBERS;
    ensure!((1..=most as usize).contains(count), "{first} makes {count} members, but an ensemble has from 1 to {most}");
    Ok(Some(*count))
}

impl<'a> Roster<'a> {
    /// The members that the options or the initial state ask for. There are none in a single run.
    pub fn find(
        models: &'a Models,
        options: &'a Options,
        state: Option<&'a State>,
        relay: &mut Relay,
    ) -> Result<Option<Self>> {
        checks::check(options)?;
        let stack = match Source::new(options.initial.as_deref(), state)? {
            Source::Values(input) => Some(Stack::new(input, unnamed(models, options))?),
            _ => None,
        };
        let sweeps = options.sweeps();
        let mut claims = Vec::from_iter(options.members.map(|members| ("--members".to_string(), members as usize)));
        claims.extend(sweeps.iter().map(|(name, values)| (format!("--set {name}"), values.len())));
        claims.extend(stack.as_ref().and_then(|stack| Some((stack.name.display().to_string(), stack.members?))));
        let Some(count) = count(&claims)? else { return Ok(None) };
        for (name, values) in &sweeps {
            let is_name = name.chars().all(|letter| letter.is_alphanumeric() || letter == '_');
            ensure!(is_name, "--set {name:?} has a list, but is no name of a constant");
            ensure!(
                values.iter().all(|value| value.re.is_finite() && value.im.is_finite()),
                "the values of --set must be finite"
            );
        }
        if let Some(stack) = stack.as_ref().filter(|stack| stack.is_guessed) {
            relay.note(format!(
                "{}: its axis of {count} is taken as the members: if it is time or y, name its dimensions or give --dims",
                stack.name.display()
            ));
        }

        let is_left_out = |name: &String| options.set.iter().all(|given| given.0 != *name);
        let inherit =
            |name: String| Some((stack.as_ref()?.along_members(&name)?, name)).map(|(values, name)| (name, values));
        let inherited = stack.iter().flat_map(Stack::swept).filter(is_left_out).filter_map(inherit).collect();
        let seeds = Self::seeds(options, stack.as_ref(), count)?;
        Ok(Some(Self { models, options, stack, sweeps, inherited, seeds, count }))
    }

    /// Members that carry on keep their seeds. Otherwise `--members` counts on from the one seed.
    fn seeds(options: &Options, stack: Option<&Stack>, count: usize) -> Result<Option<Vec<u32>>> {
        if let Some(seeds) = stack.and_then(|stack| stack.along_members(SEEDS)).filter(|_| options.seed.is_none()) {
            return Ok(Some(seeds.iter().map(|seed| seed.re as u32).collect()));
        } else if options.members.is_none() {
            return Ok(None);
        }
        let recorded = || Some(stack?.member(0).recorded().get("seed")?.as_f64()? as u32);
        let first = options.seed.or_else(recorded).unwrap_or(1);
        let last = first.checked_add(count as u32 - 1);
        let last =
            last.ok_or_else(|| input!("--seed is {first}, which leaves no room for {count} members below 2^32"))?;
        Ok(Some((first..=last).collect()))
    }

    pub fn seed(&self, member: usize) -> Option<u32> {
        self.seeds.as_ref().map(|seeds| seeds[member])
    }

    /// The members in the order in which they are fit to stand for all. Those with a complex constant come first.
    pub fn candidates(&self) -> impl Iterator<Item = usize> {
        let is_complex = |&member: &usize| self.sweeps.iter().any(|sweep| sweep.1[member].im != 0.0);
        (0..self.count).filter(is_complex).chain(0..self.count)
    }

    /// One member's case, for so many threads.
    pub fn case(&self, member: usize, threads: usize, model: Option<&Case>, relay: &mut Relay) -> Result<Case> {
        let mut options = Options { members: None, threads: Some(threads), ..self.options.clone() };
        self.sweeps.iter().for_each(|(name, values)| options.set_constant(name, values[member]));
        let source = match &self.stack {
            Some(stack) => Source::Values(stack.member(member)),
            None => Source::new(self.options.initial.as_deref(), None)?,
        };
        let membership = Some(Membership { seed: self.seed(member), model });
        let resolve = || Case::resolve(self.models, &options, source, membership, Edition::Current, relay);
        Group::launched().together(|| with_threads(threads, resolve))
    }

    /// A warning, if nothing sets the members of this `model` apart.
    pub fn warning(&self, model: &Case) -> Option<&'static str> {
        let has_states = self.stack.as_ref().is_some_and(|stack| stack.members.is_some());
        let differ = has_states || !self.sweeps.is_empty() || model.is_random || self.count == 1;
        (!differ).then_some(
            "the members are all the same: use random or noise, a list in --set, or a stack of states in --initial",
        )
    }

    /// The outputs of the whole ensemble, from those of one member.
    pub fn layout(&self, model: &Case) -> Result<Layout> {
        let (mut layout, mut coordinates) = (model.layout(), Vec::new());
        let swept = || self.sweeps.iter().chain(&self.inherited);
        for (name, values) in swept() {
            let [re, im] =
                [|value: &Z| value.re, |value: &Z| value.im].map(|part| values.iter().map(part).collect::<Vec<_>>());
            match im.iter().all(|&part| part == 0.0) {
                true => coordinates.push((name.clone(), re)),
                false => coordinates.extend(PARTS.map(|part| format!("{name}{part}")).into_iter().zip([re, im])),
            }
        }
        let seeds = self.seeds.iter().filter(|_| model.is_random);
        coordinates.extend(seeds.map(|seeds| (SEEDS.into(), seeds.iter().copied().map(f64::from).collect())));

        let mut taken: Vec<_> = layout.coordinates().iter().map(|axis| axis.0).chain(["time"]).collect();
        taken.extend(layout.fields.iter().chain(model.equation.named_fields()).map(String::as_str));
        taken.extend(layout.fixed.iter().map(|fixed| &*fixed.0).chain(layout.tracked.iter().map(|own| &*own.name)));
        for name in [MEMBER].into_iter().chain(coordinates.iter().map(|own: &(String, _)| &*own.0)) {
            ensure!(
                !taken.contains(&name),
                "an ensemble's outputs have a coordinate {name}, and something else has that name: rename one"
            );
            taken.push(name);
        }

        let settings = &mut layout.settings;
        let shared = settings.get("set").and_then(Value::as_str).unwrap_or_default().split(',');
        let shared = shared.filter_map(|entry| super::values::constant(entry).ok());
        match spelt_constants(shared.filter(|(name, _)| swept().all(|sweep| sweep.0 != *name))) {
            Some(text) => settings.insert("set".into(), text.into()),
            None => settings.shift_remove("set"),
        };
        let names: Vec<_> = swept().map(|sweep| &*sweep.0).collect();
        settings.extend((!names.is_empty()).then(|| (SWEPT.into(), names.join(",").into())));
        settings.extend(self.seed(0).map(|seed| ("seed".into(), seed.into())));
        settings.insert("members".into(), self.count.into());
        settings.shift_remove("initial_digest");
        layout.fixed.iter_mut().for_each(|fixed| fixed.1 = Vec::new());
        Ok(Layout { members: Some(Members { count: self.count, coordinates: coordinates.into() }), ..layout })
    }
}
