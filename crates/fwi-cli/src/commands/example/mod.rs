//! The built-in examples. Each writes its models and its config, and runs that.

mod earths;

use anyhow::Result;
use fwi::io::{Model, write_traces};
use fwi::{Folder, Job, Writer};

use crate::args::{Example, OutArgs};
use crate::world::World;

const CONFIG: &str = "invert.toml";
/// An example with this config has its records simulated first, and inverts them as if they came from the field.
const RECORDING: &str = "records.toml";
const RECORDS: &str = "shots.sgy";

pub fn run(example: Example, out: &OutArgs) -> Result<()> {
    let elastic =
        |models: earths::Models| ["true_vp", "true_vs", "start_vp", "start_vs"].into_iter().zip(models).collect();
    let (models, texts): (Vec<_>, Vec<(&str, String)>) = match example {
        Example::Lenses => {
            let models = ["true_vp", "start_vp"].into_iter().zip(fwi::models::lenses()).collect();
            (models, vec![(CONFIG, include_str!("lenses.toml").into())])
        }
        Example::Land => {
            let ((models, surface), recording) = (earths::land(), include_str!("land-records.toml").into());
            (
                elastic(models),
                vec![(CONFIG, include_str!("land.toml").into()), (RECORDING, recording), ("surface.csv", surface)],
            )
        }
        Example::SeaFloor => {
            let (models, stations) = earths::sea_floor();
            (elastic(models), vec![(CONFIG, include_str!("sea-floor.toml").into()), ("stations.csv", stations)])
        }
        Example::Love => {
            let configs = [(CONFIG, include_str!("love.toml")), (RECORDING, include_str!("love-records.toml"))];
            (vec![("true_vs", earths::valley())], configs.map(|(name, text)| (name, text.into())).into())
        }
        Example::Gas => {
            let models = ["true_vp", "start_vp", "true_q"].into_iter().zip(earths::gas()).collect();
            (models, vec![(CONFIG, include_str!("gas.toml").into())])
        }
        Example::Crosswell => {
            let (vp, [sources, receivers]) = earths::crosswell();
            let configs =
                [(CONFIG, include_str!("crosswell.toml")), (RECORDING, include_str!("crosswell-records.toml"))];
            let tables = [("sources.csv", sources), ("receivers.csv", receivers)];
            (vec![("true_vp", vp)], configs.into_iter().map(|(name, text)| (name, text.into())).chain(tables).collect())
        }
    };
    let path = |name: &str| out.out.join(name);
    let is_recorded = texts.iter().any(|&(name, _)| name == RECORDING);
    let models = Vec::from_iter(models.into_iter().map(|(name, values)| (format!("{name}.npy"), values)));
    let others = texts.iter().map(|&(name, _)| name).chain(is_recorded.then_some(RECORDS));
    let needed = Vec::from_iter(others.chain(models.iter().map(|(name, _)| name.as_str())));
    let mut folder = Folder::open(&out.out, Writer::Example, &[])?;
    folder.clear(&needed, super::existing(out), "choose another --out, or add --force to replace the example")?;

    models
        .into_iter()
        .try_for_each(|(name, values)| folder.write_with(&name, |path| Model::new(values).write(path)))?;
    texts.iter().try_for_each(|(name, text)| folder.write(name, text))?;
    if is_recorded {
        say!("simulating {} from {}", path(RECORDS).display(), path(RECORDING).display());
        let gathers = Job::load(path(RECORDING))?.simulation()?.gathers(&mut ())?;
        folder.write_with(RECORDS, |path| write_traces(path, gathers.map(Ok)))?;
    }
    drop(folder);
    let (config, result) = (path(CONFIG), path("result"));
    say!("running: fwi invert {} --out {}", config.display(), result.display());
    super::invert::run(&Job::load(config)?, &result, super::existing(out), &World::alone())
}
