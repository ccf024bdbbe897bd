//! Stations under a table of topography, when their own heights are missing or count from another datum.

use fwi_io::{StationTable, Vertical};

use crate::config::{Chosen, Config, Key, Surface};
use crate::earth::{Terrain, profile_of};
use crate::error::{Context, Result, bail};
use crate::measures::{extremes, quantile};
use crate::survey::Catalogue;

/// No line of geophones is buried deeper than this part of its length.
const DEEPEST: f64 = 0.1;

/// Puts the stations of recorded traces on the surface of a table, unless their heights belong to it. Returns any warning.
pub fn ground_stations(config: &mut Config) -> Result<Option<String>> {
    let (Some(surface @ (Surface::File(_) | Surface::Listed(_))), Some(files)) =
        (&config.model.surface, &config.data.files)
    else {
        return Ok(None);
    };
    let receivers = Catalogue::new(config, files.clone(), &mut Vec::new())?.terrain().receivers;
    let stations: Vec<[f64; 2]> = receivers.iter().map(|&at| [config.survey.project(at).0, at.z]).collect();
    let table = profile_of(config, "model.surface", surface, &Terrain::default(), 0.0)?;
    let [along, down] = [0, 1].map(|axis| extremes(stations.iter().map(|at| at[axis])));
    let (length, has_heights) = (along.1 - along.0, down != (0.0, 0.0) && files.receiver_depth.is_none());
    let buried = |sign: f64| quantile(stations.iter().map(|&[x, z]| z - sign * table.profile.at(x)), 0.5);
    let belongs = |sign: f64| has_heights && buried(sign).abs() <= DEEPEST * length;
    if down.1 - down.0 >= length || belongs(1.0) {
        return Ok(None);
    }

    // A grid that the user has placed settles what z means, since the surface must lie in it.
    let (highest, lowest) = extremes(table.profile.points().iter().map(|at| at[1]));
    let is_fitted = config.model.follows_stations || config.model.shapeless_speed().is_some();
    let is_open = is_fitted && config.given.is_open(Key("model", "origin")) && highest < lowest;
    let vertical = match surface {
        Surface::File(path) if is_open => StationTable::read(path).context("model.surface")?.vertical,
        _ => Vertical::Named,
    };
    let (name, way_out) = (&table.name, "head the columns `x,elevation` or `x,depth`");
    if vertical == Vertical::Unnamed || (vertical == Vertical::Z && belongs(-1.0)) {
        bail!("{name} runs from {highest} to {lowest} m, which could be elevations or depths: {way_out}");
    }
    let warning = format!(
        "the z of {name} is taken for depth, so its greatest value is the lowest ground: to be sure, {way_out}"
    );
    let reason = if has_heights {
        format!("the stations' heights are {:.0} m off model.surface, so they are put on it", buried(1.0).abs())
    } else {
        "the stations have no heights, so they are put on model.surface".into()
    };
    // On the user's own grid, stations above the surface are put down on it in any case.
    if files.receiver_depth.is_none() && (is_open || stations.iter().any(|&[x, z]| z > table.profile.at(x))) {
        config.choose(Chosen::SourcesOnSurface, &reason);
        config.choose(Chosen::ReceiversOnSurface, reason);
    }
    Ok((vertical == Vertical::Z).then_some(warning))
}
