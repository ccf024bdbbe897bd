//! Stations under a table of topography, when their own heights are missing or count from another datum.

use fwi_io::{StationTable, Vertical};
use fwi_records::statistics::{extremes, quantile};
use fwi_survey::{Catalogue, Context, Profile, Result, Terrain, Topography, refuse};

use crate::chosen::Chosen;
use crate::given::Given;

/// No line of geophones is buried deeper than this part of its length.
const DEEPEST: f64 = 0.1;

/// Puts the stations of recorded traces on the surface of a table, unless their heights belong to it. Returns any warning.
pub fn ground_stations(given: &mut Given) -> Result<Option<String>> {
    let survey = given.survey.clone();
    let (Some(surface @ (Topography::File(_) | Topography::Listed(_))), Some(files)) = (&survey.surface, &survey.files)
    else {
        return Ok(None);
    };
    let receivers = Catalogue::new(&survey, &mut Vec::new())?.terrain().receivers;
    let stations = Vec::from_iter(receivers.iter().map(|&at| survey.in_section(at)));
    let table = Profile::of(&survey, "model.surface", surface, &Terrain::default(), 0.0)?;
    let [along, down] = [0, 1].map(|axis| extremes(stations.iter().map(|at| at[axis])));
    let length = along.1 - along.0;
    let has_heights = down != (0.0, 0.0) && files.receiver_depth.is_none();
    let buried = |sign: f64| quantile(stations.iter().map(|&[x, z]| z - sign * table.surface.at(x)), 0.5);
    let belongs = |sign: f64| has_heights && buried(sign).abs() <= DEEPEST * length;
    if down.1 - down.0 >= length || belongs(1.0) {
        return Ok(None);
    }

    // A grid that the user has placed settles what z means, since the surface must lie in it.
    let (highest, lowest) = extremes(table.surface.points().iter().map(|at| at[1]));
    let is_fitted = given.survey.follows_stations || given.shapeless_speed().is_some();
    let is_open = is_fitted && given.origin.is_none() && highest < lowest;
    let vertical = match surface {
        Topography::File(path) if is_open => StationTable::read(path).context("model.surface")?.vertical,
        _ => Vertical::Named,
    };
    let name = &table.name;
    let way_out = "head the columns `x,elevation` or `x,depth`";
    if vertical == Vertical::Unnamed || (vertical == Vertical::Z && belongs(-1.0)) {
        refuse!("{name} runs from {highest} to {lowest} m, which could be elevations or depths: {way_out}");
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
    if files.receiver_depth.is_none() && (is_open || stations.iter().any(|&[x, z]| z > table.surface.at(x))) {
        given.choose(Chosen::SourcesOnSurface, &reason);
        given.choose(Chosen::ReceiversOnSurface, reason);
    }
    Ok((vertical == Vertical::Z).then_some(warning))
}
