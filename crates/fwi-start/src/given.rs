//! What the user gives for a start.

use std::path::PathBuf;
use std::sync::Arc;

use fwi_dispersion::Wave;
use fwi_io::PickRow;
use fwi_records::statistics::Span;
use fwi_survey::{Description, Frame, Line, MapLine, Offsets, Result, Topography};
use fwi_tomography::Surface;
use ndarray::Array2;

use crate::chosen::{Chosen, Decision};

/// What the stations stand in.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Setting {
    /// In water, or on its floor.
    Sea,
    /// On the ground.
    Land,
    /// In rock.
    Borehole,
}

/// First breaks that the user gives.
#[derive(Clone, Debug)]
pub enum GivenPicks {
    /// A table, or a file of another program.
    File(PathBuf),
    /// Its rows.
    Listed(Vec<PickRow>),
}

/// A dispersion curve that the user gives.
#[derive(Clone, Debug)]
pub enum Curve {
    /// A table.
    File(PathBuf),
    /// Pairs of frequency and phase velocity.
    Listed(Vec<(f64, f64)>),
}

/// The z of the sea floor.
#[derive(Clone, Debug)]
pub enum SeaFloor {
    /// The same all along the line.
    Level(f64),
    /// From point to point.
    Table(Topography),
    /// With x along the line, as the echoes have shown it.
    Along(Surface),
}

/// What is known of one velocity.
#[derive(Clone)]
pub enum Velocity {
    /// The physics has no such velocity.
    Absent,
    /// It is to be found from the records.
    Wanted,
    /// The user gives it.
    Stated(StatedVelocity),
}

/// A velocity that the user gives, though its grid may yet have to be chosen.
#[derive(Clone)]
#[allow(clippy::type_complexity)]
pub struct StatedVelocity {
    /// Gives its values in m/s on a grid.
    pub values: Arc<dyn Fn(&Frame) -> Result<Array2<f64>> + Send + Sync>,
    /// Its least value, if it is a number or a table of layers and so needs a grid to be chosen.
    pub shapeless: Option<f64>,
}

/// Thomsen's parameters of rock whose axis of symmetry is vertical.
#[derive(Clone, Copy, Debug)]
pub struct Thomsen {
    /// A P wave runs sqrt(1 + 2 epsilon) times faster along the line than down.
    pub epsilon: f64,
    /// The speed of moveout is sqrt(1 + 2 delta) times the vertical one.
    pub delta: f64,
}

/// A survey, and all that is known of its ground. Whatever is `None` is found from the records if it is needed.
#[derive(Clone)]
#[non_exhaustive]
pub struct Given {
    /// The records and their stations.
    pub survey: Description,
    /// `survey.setting`.
    pub setting: Option<Setting>,
    /// `data.picks`.
    pub picks: Option<GivenPicks>,
    /// `data.dispersion`.
    pub dispersion: Option<Curve>,
    /// `model.vp`.
    pub vp: Velocity,
    /// `model.vs`.
    pub vs: Velocity,
    /// `model.vp_bounds`.
    pub vp_bounds: Option<Span>,
    /// `model.vs_bounds`.
    pub vs_bounds: Option<Span>,
    /// The usual anisotropy of the rock. A start from first breaks is the speed along the line, and not the one downwards.
    pub anisotropy: Option<Thomsen>,
    /// `(dz, dx)` in metres.
    pub spacing: Option<(f64, f64)>,
    /// `(z, x)` of the grid's first sample.
    pub origin: Option<(f64, f64)>,
    /// `(nz, nx)`.
    pub shape: Option<(usize, usize)>,
    /// Whether the grid is that of an array, so that nothing of it is to be chosen.
    pub is_grid_settled: bool,
    /// `model.free_surface`.
    pub free_surface: bool,
    /// `survey.point_sources`.
    pub point_sources: bool,
    /// `model.sea_floor`.
    pub sea_floor: Option<SeaFloor>,
    /// `model.fixed_above`.
    pub fixed_above: Option<f64>,
    /// Whether the user says which cells are fixed.
    pub has_fixed_cells: bool,
    /// `inversion.band`.
    pub band: Option<Span>,
    /// The highest frequency of `inversion.cycles`.
    pub highest_listed: Option<f64>,
    /// Whether the records came without a config, so that their headers may be reread and their water fixed.
    pub is_alone: bool,
    /// Whether the physics is to be chosen too.
    pub is_physics_open: bool,
    /// Whether a choice may be made. A field above that is not `None` is never overruled, but a flag is unless this says no.
    pub may_choose: Arc<dyn Fn(Chosen) -> bool + Send + Sync>,
    /// What has been chosen so far.
    pub(crate) decisions: Vec<Decision>,
}

impl Given {
    /// Records alone. Everything is found from them.
    pub fn of_records(survey: Description) -> Self {
        Self {
            survey,
            setting: None,
            picks: None,
            dispersion: None,
            vp: Velocity::Wanted,
            vs: Velocity::Absent,
            vp_bounds: None,
            vs_bounds: None,
            anisotropy: None,
            spacing: None,
            origin: None,
            shape: None,
            is_grid_settled: false,
            free_surface: false,
            point_sources: false,
            sea_floor: None,
            fixed_above: None,
            has_fixed_cells: false,
            band: None,
            highest_listed: None,
            is_alone: true,
            is_physics_open: true,
            may_choose: Arc::new(|_| true),
            decisions: Vec::new(),
        }
    }

    /// Whether a start, or a grid for one, is to be made from the records.
    pub fn needs_records(&self) -> bool {
        self.vp.is_wanted() || self.vs.is_wanted() || (self.is_alone && self.shapeless_speed().is_some())
    }

    pub(crate) fn line(&self, warnings: &mut Vec<String>) -> Result<Line> {
        Line::new(&self.survey, self.is_transverse(), warnings)
    }

    pub(crate) fn has_motion(&self) -> bool {
        !matches!(self.vs, Velocity::Absent)
    }

    /// Whether the waves are SH waves, which feel Vs alone.
    pub(crate) fn is_transverse(&self) -> bool {
        self.has_motion() && matches!(self.vp, Velocity::Absent)
    }

    /// Whether the model has both velocities.
    pub(crate) fn is_solid(&self) -> bool {
        self.has_motion() && !self.is_transverse()
    }

    pub(crate) fn surface_wave(&self) -> Wave {
        if self.is_transverse() { Wave::Love } else { Wave::Rayleigh }
    }

    /// The least Vp, if that is stated without a grid.
    pub(crate) fn shapeless_speed(&self) -> Option<f64> {
        if let Velocity::Stated(stated) = &self.vp { stated.shapeless } else { None }
    }

    /// Makes a choice if it may be made, so that the later steps see it. Returns whether it was made.
    pub(crate) fn choose(&mut self, chosen: Chosen, reason: impl Into<String>) -> bool {
        let is_stated = match chosen {
            Chosen::Line { .. } => self.survey.line.is_some(),
            Chosen::SquareCells(_) => self.spacing.is_some(),
            Chosen::Origin { .. } => self.origin.is_some(),
            Chosen::Shape { .. } => self.shape.is_some(),
            Chosen::SurfaceThroughStations => self.survey.surface.is_some(),
            Chosen::VsFromRecords => self.has_motion(),
            Chosen::Band { .. } => self.band.is_some() || self.highest_listed.is_some(),
            _ => false,
        };
        if is_stated || !(self.may_choose)(chosen) {
            return false;
        }
        chosen.apply_to(&mut self.survey);
        match chosen {
            Chosen::SquareCells(size) => self.spacing = Some((size, size)),
            Chosen::Origin { z, x } => self.origin = Some((z, x)),
            Chosen::Shape { nz, nx } => self.shape = Some((nz, nx)),
            Chosen::FreeSurface(is_free) => self.free_surface = is_free,
            Chosen::VsFromRecords => self.vs = Velocity::Wanted,
            Chosen::TransverseComponent => self.vp = Velocity::Absent,
            Chosen::PointSources(are_points) => self.point_sources = are_points,
            _ => {}
        }
        self.decisions.push(Decision { chosen, reason: reason.into() });
        true
    }
}

impl Velocity {
    pub(crate) fn is_wanted(&self) -> bool {
        matches!(self, Self::Wanted)
    }
}

impl Chosen {
    /// Changes the description of a survey, if the choice bears on it.
    pub fn apply_to(self, survey: &mut Description) {
        match self {
            Self::Line { start, end } => survey.line = Some(MapLine::through(start, end)),
            Self::SurfaceThroughStations => survey.surface = Some(Topography::Stations),
            Self::ElevationsAreDepths => survey.change_files(|files| files.elevations_are_depths = true),
            Self::Datum(elevation) => survey.change_files(|files| files.datum = Some(elevation)),
            Self::SourcesOnSurface => survey.change_files(|files| files.source_depth = Some(0.0)),
            Self::ReceiversOnSurface => survey.change_files(|files| files.receiver_depth = Some(0.0)),
            Self::Offsets(farthest) => survey.offsets = Some(Offsets::up_to(farthest)),
            _ => {}
        }
    }
}
