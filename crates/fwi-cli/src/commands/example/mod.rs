//! The built-in examples. Each writes its models and its config, and runs that.

mod earths;

use anyhow::{Context, Result};
use fwi::io::{Model, write_atomically, write_traces};
use fwi::{Error, Job};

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
    let (path, is_recorded) = (|name: &str| out.out.join(name), texts.iter().any(|text| text.0 == RECORDING));
    let models: Vec<_> = models.into_iter().map(|(name, values)| (path(&format!("{name}.npy")), values)).collect();
    let others = texts.iter().map(|text| text.0).chain(is_recorded.then_some(RECORDS)).map(path);
    others
        .chain(models.iter().map(|model| model.0.clone()))
        .try_for_each(|path| super::refuse_to_replace(&path, out.force))?;

    std::fs::create_dir_all(&out.out).with_context(|| format!("cannot make the folder {}", out.out.display()))?;
    models.into_iter().try_for_each(|(path, values)| Model::new(values).write(&path))?;
    texts.iter().try_for_each(|(name, text)| write_atomically(&path(name), |out| out.write_all(text.as_bytes())))?;
    if is_recorded {
        say!("simulating {} from {}", path(RECORDS).display(), path(RECORDING).display());
        write_traces(&path(RECORDS), Job::load(path(RECORDING))?.simulation()?.gathers(&mut ())?.map(Ok))
            .map_err(Error::from)?;
    }
    let (config, result) = (path(CONFIG), path("result"));
    say!("running: fwi invert {} --out {}", config.display(), result.display());
    super::invert::run(&Job::load(config)?, &result, super::existing(out), &World::alone())
}
