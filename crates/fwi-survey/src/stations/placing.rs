//! From a position on the map to a station in the model.

use fwi_io::{Position, Role};
use fwi_operators::{Grid, Kind};

use crate::{Description, Frame, Result, Stations, Topography, refuse};

const Y_IS_Z: &str = "set data.headers.y = \"depth\" or \"elevation\"";

/// A station in whole steps: (kind, x, z).
pub type Key = (Kind, i64, i64);

/// The steps in a metre, in which positions are told apart. A step is a thousandth of a cell or less, and never more than a tenth of a millimetre.
pub fn steps_per_metre(grid: &Grid) -> f64 {
    10_f64.powf((1e3 / grid.spacing().0.min(grid.spacing().1)).log10().ceil().max(4.0))
}

/// Projects positions onto the line and shifts them to the model's origin.
pub struct Placer<'a> {
    description: &'a Description,
    frame: &'a Frame,
    /// The lowest and highest distance across the line, each with a position that has it.
    across: Option<[(f64, Position); 2]>,
    first_outside: Option<String>,
    fits_transposed: bool,
    /// The least and the most x, and z.
    spans: [(f64, f64); 2],
    has_depths: bool,
    /// Of the stations that were put down on the ground, the one that fell farthest: by how much, and which it is.
    farthest_fall: (f64, String),
}

impl<'a> Placer<'a> {
    pub fn new(description: &'a Description, frame: &'a Frame) -> Self {
        Self {
            description,
            frame,
            across: None,
            first_outside: None,
            fits_transposed: true,
            spans: [(f64::MAX, f64::MIN); 2],
            has_depths: false,
            farthest_fall: (0.0, String::new()),
        }
    }

    pub fn place(&mut self, role: Role, at: Position, kind: Kind, whence: impl Fn() -> String) -> Key {
        let (mut along, across) = self.description.project(at);
        let [low, high] = self.across.get_or_insert([(across, at); 2]);
        if across < low.0 {
            *low = (across, at);
        } else if across > high.0 {
            *high = (across, at);
        }
        if let Some(bin) = self.description.receiver_bin.filter(|_| role == Role::Receiver) {
            along = (along / bin).round() * bin;
        }
        let (top, left) = self.frame.origin;
        let (depth, width) = self.frame.grid.extent();
        let (dz, dx) = self.frame.grid.spacing();
        let x = along - left;
        let z = self.grounded(role, kind, (x.clamp(0.0, width), at.z), &whence) - top;
        // Map coordinates are rounded, so a station meant for the edge may miss it a little.
        let fits = |depth: f64, width: f64| {
            (-0.01 * dz..=depth + 0.01 * dz).contains(&z) && (-0.01 * dx..=width + 0.01 * dx).contains(&x)
        };
        self.fits_transposed &= fits(width / dx * dz, depth / dz * dx);
        if !fits(depth, width) && self.first_outside.is_none() {
            let hint = if z < 0.0 && self.description.files.is_some() {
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
        self.spans.iter_mut().zip([x, z]).for_each(|(span, at)| *span = (span.0.min(at), span.1.max(at)));
        self.has_depths |= at.z != 0.0;
        let steps = steps_per_metre(&self.frame.grid);
        (kind, (x.clamp(0.0, width) * steps).round() as i64, (z.clamp(0.0, depth) * steps).round() as i64)
    }

    /// The z of a station, once it is on or below the ground. `x` counts from the model's first column.
    fn grounded(&mut self, role: Role, kind: Kind, (x, z): (f64, f64), whence: impl Fn() -> String) -> f64 {
        let Self { description, frame, .. } = *self;
        let top = frame.surface(x);
        let (listed, stated) = match (role, description.files.as_ref()) {
            (Role::Source, files) => (&description.sources, files.and_then(|files| files.source_depth)),
            (_, files) => (&description.receivers, files.and_then(|files| files.receiver_depth)),
        };
        let is_row = matches!(
            (listed, &description.surface),
            (Some(Stations::Row(_)), Some(Topography::File(_) | Topography::Listed(_)))
        );
        if let Some(depth) = stated.or(is_row.then_some(z)).filter(|_| frame.topography().is_some()) {
            return top + depth.max(0.0);
        }
        if !frame.must_be_grounded(kind) {
            return z;
        }
        if top - z > self.farthest_fall.0 {
            self.farthest_fall = (top - z, whence());
        }
        z.max(top)
    }

    pub fn finish(self, warnings: &mut Vec<String>) -> Result<()> {
        let Some([(low, a), (high, b)]) = self.across else { return Ok(()) };
        let (dz, cell) = self.frame.grid.spacing();
        match &self.farthest_fall {
            (fall, _) if *fall <= dz => {}
            (fall, whence) => warnings.push(self.frame.aloft(*fall, whence)?),
        }
        let y_may_be_z = !self.has_depths && self.description.files.is_some();
        let (depth, width) = self.frame.grid.extent();
        let reach = self.spans.iter().map(|span| span.1 - span.0).fold(0.0, f64::max);
        if self.first_outside.is_none() && reach < (0.02 * depth.max(width)).min(4.0 * cell).max(cell) {
            warnings.push(format!(
                "all stations lie within {reach} m, in a model {width} m wide with cells of {cell} m: check the units of the positions, and of model.spacing or the file that gave it"
            ));
        }
        match self.description.line {
            None if y_may_be_z && high - low <= cell && high != 0.0 && high.abs() <= depth => {
                warnings.push(format!("all stations have z = 0 and y = {high} m: if y is vertical, {Y_IS_Z}"));
            }
            None if high - low > cell => refuse!(
                "the positions spread over {:.3} m in y, so they are map coordinates: give the profile, from where the model's x is 0, such as survey.line = {{ start = [{}, {}], end = [{}, {}] }}{}",
                high - low,
                a.x,
                a.y,
                b.x,
                b.y,
                if y_may_be_z { format!(". If y is vertical, {Y_IS_Z}") } else { String::new() }
            ),
            Some(_) if high.max(-low) > cell => warnings
                .push(format!("stations lie up to {:.0} m off survey.line, and are projected onto it", high.max(-low))),
            _ => {}
        }
        match self.first_outside {
            Some(message) if self.fits_transposed => refuse!(
                "{message}. The model looks transposed: the survey would fit if its shape {:?} were swapped",
                self.frame.grid.shape()
            ),
            Some(message) => refuse!("{message}"),
            None => Ok(()),
        }
    }
}
