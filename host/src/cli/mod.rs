//! The command line.

mod console;
mod grammar;
mod signals;

use std::ffi::OsString;
use std::process::ExitCode;

use clap::error::{ContextKind, ContextValue, ErrorKind};
use clap::{Args, CommandFactory, Parser};
use console::Console;
use grammar::{CaseArgs, Cli, Command};

use crate::Models;
use crate::analysis::{figures, scan, triads};
use crate::case::{Case, Options, file, hints};
use crate::drivers::World;
use crate::equation::check;
use crate::equation::typed::Text;
use crate::error::{Result, ensure, input};
use crate::observer::Relay;
use crate::run::{Request, history};
#[cfg(feature = "boards")]
use crate::run::{application, application::Export, board};

/// The whole `parawave` program, offering these models.
pub fn main(models: &Models) -> ExitCode {
    ExitCode::from(main_with(models, std::env::args_os().collect()))
}

/// The same with these arguments, the program's name first. It returns the exit code.
pub fn main_with(models: &Models, arguments: Vec<OsString>) -> u8 {
    signals::survive_size_limits();
    World::join(|world, joined| {
        let mut console = Console::new(world.rank == 0, arguments.iter().any(|argument| argument == "--json"));
        let command = match Cli::try_parse_from(&arguments) {
            Ok(cli) => cli.command,
            Err(usage) => return console.usage(&with_hint(usage, &arguments)),
        };
        let done =
            joined.and_then(|()| world.agree(with_case_file(command, arguments))).and_then(|(command, doubts)| {
                console.json = command.case().is_some_and(|case| case.json);
                dispatch(command, doubts, world, models, &mut console)
            });
        done.map_or_else(|error| console.failure(&error), |()| 0)
    })
}

/// Says what to give in place of an option of a case that there is not.
fn with_hint(mut usage: clap::Error, arguments: &[OsString]) -> clap::Error {
    let command = arguments.get(1).and_then(|name| Cli::command().find_subcommand(name).cloned());
    let takes_case = command.is_some_and(|command| command.get_arguments().any(|argument| argument.get_id() == "set"));
    let is_unknown = takes_case && usage.kind() == ErrorKind::UnknownArgument;
    let given = usage.get(ContextKind::InvalidArg).filter(|_| is_unknown).map(ToString::to_string).unwrap_or_default();
    let name = given.trim_start_matches('-').split('=').next().unwrap_or_default();
    if name.is_empty() || !(given.starts_with("--") || given.contains('=')) {
        return usage;
    }
    let option = hints::from_elsewhere(name).map(|option| format!("give {option}"));
    if option.is_some() || name.len() <= 3 {
        usage.remove(ContextKind::SuggestedArg);
        usage.remove(ContextKind::Usage);
    }
    let tips = option.into_iter().chain([hints::as_constant(name, &format!("--set {name}=VALUE"))]);
    usage.insert(ContextKind::Suggested, ContextValue::StyledStrs(tips.map(Into::into).collect()));
    usage
}

/// Puts a case file's keys before the command line's options, so that those win. It returns any doubts about the file too.
fn with_case_file(command: Command, mut arguments: Vec<OsString>) -> Result<(Command, Vec<String>)> {
    let Some(path) = command.case().and_then(|case| case.case.as_ref()) else { return Ok((command, Vec::new())) };
    if let Some(constant) = path.to_str().filter(|text| text.contains('=') && !path.exists()) {
        return Err(input!("there is no case file {constant:?}: for a constant of the equation give --set {constant}"));
    }
    let grammar = CaseArgs::augment_args(clap::Command::new("case"));
    let mut doubts = Vec::new();
    arguments.splice(2..2, file::arguments(path, grammar, &mut |doubt| doubts.push(doubt))?);
    Ok((Cli::try_parse_from(arguments).map_err(|usage| file::plain(&usage).of(path))?.command, doubts))
}

fn dispatch(command: Command, doubts: Vec<String>, world: World, models: &Models, console: &mut Console) -> Result<()> {
    ensure!(world.size == 1 || matches!(command, Command::Run(_)), "only `parawave run` can use MPI ranks");
    let options = Options { doubts, ..command.case().map(|case| case.options.clone()).unwrap_or_default() };
    if options.output.is_some() || options.checkpoint.is_some() || options.plot.is_some() {
        signals::save_on_interrupt(world.rank);
    }
    let request = Request { models, options: &options, state: None };
    match command {
        Command::Run(_) => {
            let summary = request.run(world, None, &mut Relay { only_prints: true, ..Relay::new(console) })?;
            console.report(&summary)
        }
        #[cfg(feature = "boards")]
        Command::Verify(_) => {
            board::verify(request, &mut Relay::new(console)).and_then(|verdict| console.report(&verdict))
        }
        #[cfg(feature = "boards")]
        Command::Boards { build, measure, export, prefix, budget, .. } => match (build, measure, export) {
            (true, ..) => board::build(request, &mut Relay::new(console)).and_then(|image| console.report(&image)),
            (_, true, _) => board::measure(request, &mut Relay::new(console)).and_then(|cost| console.report(&cost)),
            (.., Some(path)) => {
                let export = Export { path: &path, prefix: prefix.as_deref(), budget };
                application::export(request, export, &mut Relay::new(console))
                    .and_then(|summary| console.report(&summary))
            }
            _ => console.report(&crate::drivers::board::LIST),
        },
        #[cfg(not(feature = "boards"))]
        Command::Verify(_) | Command::Boards { .. } => {
            Err(input!("this command needs the feature `boards`, which this build leaves out"))
        }
        Command::Window { epsilons, save, .. } => {
            console.report(&scan::command(models, &options, &epsilons, save.as_deref())?)
        }
        Command::Triads { list, .. } => console.report(&triads::census(request, list as usize)?),
        Command::Figures { out } => figures::draw_all(models, &out, &|path| console.print(&path.display())),
        Command::Plot { file, output, model } => {
            let picture = output.unwrap_or_else(|| file.with_extension("png"));
            history::draw(models, model.as_deref(), &file, &picture, &mut Relay::new(console))?;
            console.print(&picture.display())
        }
        Command::Check(_) if options.equation.is_some() => {
            // Without a state of the user's there is none to warn of, and rest meets the usual constraints.
            let text = Text::parse(options.equation.as_deref().unwrap_or_default(), &options.set)?;
            let rest = text.fields.iter().map(|field| format!("{field} = 0")).collect::<Vec<_>>().join("; ");
            let initial = options.initial.clone().or((text.constraints > 0).then(|| rest.into()));
            let mut options = Options { initial, members: None, ..options.clone() };
            // An ensemble's first member stands for the others.
            options.complex.1.clear();
            let case: Case = Request { options: &options, ..request }.case(&mut Relay::new(console))?;
            case.equation.typed().map_or(Ok(()), |typed| console.report(&typed.understood()?))
        }
        Command::Check(_) => {
            models.find(options.model.as_deref(), None)?;
            models
                .all()
                .iter()
                .filter(|model| options.model.as_ref().is_none_or(|name| name == model.name))
                .try_for_each(|model| {
                    check::check(model)?;
                    console.print(&format_args!("{} ({}-D) is sound", model.name, model.dims))
                })
        }
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "parawave", &mut script);
            console.print(&String::from_utf8_lossy(&script))
        }
    }
}
