//! From a position on the map to a station in the model.

use fwi_io::Position;
use fwi_operators::Kind;

use super::Earth;
use crate::config::{Config, Stations};
use crate::error::{Context, Result, bail};

#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    Source,
    Receiver,
}

impl std::fmt::Display for Role {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(if *self == Self::Source { "source" } else { "receiver" })
    }
}

/// A station to the nearest tenth of a millimetre: (kind, x, z).
pub type Key = (Kind, i64, i64);
pub const PER_METRE: f64 = 1e4;

pub fn positions(role: Role, stations: &Stations) -> Result<Vec<Position>> {
    match stations {
        Stations::Listed(positions) => Ok(positions.clone()),
        Stations::File(path) => fwi_io::read_positions(path).context(format!("survey.{role}s")),
    }
}

/// Projects positions onto the line and shifts them to the model's origin.
pub struct Placer<'a> {
    config: &'a Config,
    earth: &'a Earth,
    /// The lowest and highest distance across the line, each with a position that has it.
    across: Option<[(f64, Position); 2]>,
    first_outside: Option<String>,
    fits_transposed: bool,
}

impl<'a> Placer<'a> {
    pub fn new(config: &'a Config, earth: &'a Earth) -> Self {
        Self { config, earth, across: None, first_outside: None, fits_transposed: true }
    }

    pub fn place(&mut self, role: Role, at: Position, kind: Kind, whence: impl Fn() -> String) -> Key {
        let (mut along, across) = self.config.survey.project(at);
        let [low, high] = self.across.get_or_insert([(across, at); 2]);
        if across < low.0 {
            *low = (across, at);
        } else if across > high.0 {
            *high = (across, at);
        }
        if let Some(bin) = self.config.survey.receiver_bin.filter(|_| role == Role::Receiver) {
            along = (along / bin).round() * bin;
        }
        let ((top, left), (depth, width), (dz, dx)) =
            (self.earth.origin, self.earth.grid.extent(), self.earth.grid.spacing());
        let (z, x) = (at.z - top, along - left);
        // Map coordinates are rounded, so a station meant for the edge may miss it a little.
        let fits = |depth: f64, width: f64| {
            (-0.01 * dz..=depth + 0.01 * dz).contains(&z) && (-0.01 * dx..=width + 0.01 * dx).contains(&x)
        };
        self.fits_transposed &= fits(width / dx * dz, depth / dz * dx);
        if !fits(depth, width) && self.first_outside.is_none() {
            let hint = if z < 0.0 && self.config.data.files.is_some() {
                "z is depth: set model.origin for a datum below the top, or data.elevations_are_depths = true if the headers hold depths as elevations"
            } else {
                "check model.spacing and model.origin, and survey.line for map coordinates"
            };
            self.first_outside = Some(format!(
                "{}: the {role} at x = {along} m, z = {} m is outside the model, which spans x = {left} to {} m and z = {top} to {} m: {hint}",
                whence(),
                at.z,
                left + width,
                top + depth
            ));
        }
        (kind, (x.clamp(0.0, width) * PER_METRE).round() as i64, (z.clamp(0.0, depth) * PER_METRE).round() as i64)
    }

    pub fn finish(self, warnings: &mut Vec<String>) -> Result<()> {
        let Some([(low, a), (high, b)]) = self.across else { return Ok(()) };
        let cell = self.earth.grid.spacing().1;
        match self.config.survey.line {
            None if high - low > cell => bail!(
                "the positions spread over {:.0} m in y, so they are map coordinates: give the profile, from where the model's x is 0, such as survey.line = {{ start = [{}, {}], end = [{}, {}] }}",
                high - low,
                a.x,
                a.y,
                b.x,
                b.y
            ),
            Some(_) if high.max(-low) > cell => warnings
                .push(format!("stations lie up to {:.0} m off survey.line, and are projected onto it", high.max(-low))),
            _ => {}
        }
        match self.first_outside {
            Some(message) if self.fits_transposed => bail!(
                "{message}. The model looks transposed: the survey would fit if its shape {:?} were swapped",
                self.earth.grid.shape()
            ),
            Some(message) => bail!("{message}"),
            None => Ok(()),
        }
    }
}
