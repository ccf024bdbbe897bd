//! The parts of a job that another crate can supply: a physics, a solver, a selector, a regulariser and an optimiser.
//!
//! The built-in solvers, selectors, regularisers and L-BFGS are entries of the same lists as those from outside.

mod optimizer;
mod physics;

use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::Arc;

pub use fwi_al::least_squares::Evaluation;
use fwi_al::least_squares::Lbfgs;
pub use fwi_al::{Parameter, Transform};
use fwi_al::{Regularizer, Shape};
use fwi_operators::Physics;
use fwi_select::{Discrepancy, Gcv, Selector, Whiteness};
use fwi_solve::{GridSolver, Solver, SparseLu};

pub use self::optimizer::{Objective, Optimizer};
pub use self::physics::{Medium, Water, WaveEquation};
use crate::error::Result;

/// The words of the built-in parts that the rest of the job knows something about.
pub const GRID_SOLVER: &str = "grid";
pub const WHITENESS: &str = "rwp";
pub const DISCREPANCY: &str = "dp";
pub const TOTAL_VARIATION: &str = "tv";
pub const LBFGS: &str = "l-bfgs";

/// The weight of plain GCV within robust GCV.
const RGCV_GAMMA: f64 = 0.3;

/// A solver for wavefields in either precision.
pub trait AnySolver: Solver<f32> + Solver<f64> {}
impl<S: Solver<f32> + Solver<f64>> AnySolver for S {}

/// What a solver is made for.
pub struct System<'a> {
    pub physics: &'a dyn Physics,
    /// Whether single precision may also serve to eliminate.
    pub may_be_rough: bool,
}

/// What a selector is made for.
pub struct Residuals {
    /// The noise's standard deviation, for the discrepancy principle.
    pub deviation: f64,
    /// `inversion.downsample`.
    pub downsample: usize,
}

pub type MakeSolver = dyn Fn(System) -> Result<Box<dyn AnySolver>> + Send + Sync;
pub type MakeSelector = dyn Fn(Residuals) -> Result<Arc<dyn Selector + Send>> + Send + Sync;
pub type MakeOptimizer = dyn Fn() -> Box<dyn Optimizer> + Send + Sync;
/// Its argument is the strength.
pub type MakeRegularizer = dyn Fn(f64) -> Box<dyn Regularizer> + Send + Sync;

/// What `inversion.regularization` names.
#[derive(Clone)]
pub enum Regularization {
    None,
    /// The built-in prior, which both engines have.
    Prior(Shape),
    /// A proximal step from another crate. It has no gradient, so only dual AL can take it.
    Step(Arc<MakeRegularizer>),
}

/// A part, and the word that picks it in a config.
#[derive(Clone)]
pub struct Named<T> {
    pub word: String,
    pub part: T,
}

/// All parts that a job's keys may name. Of two with one word, the later counts.
#[derive(Clone)]
pub struct Parts {
    /// Without one, the physics is acoustic, or elastic if there is a `model.vs`.
    pub physics: Option<Arc<dyn WaveEquation>>,
    pub solvers: Vec<Named<Arc<MakeSolver>>>,
    pub selectors: Vec<Named<Arc<MakeSelector>>>,
    pub regularizers: Vec<Named<Regularization>>,
    pub optimizers: Vec<Named<Arc<MakeOptimizer>>>,
}

// A job only calls its parts, and keeps no state that a panic in one could break.
impl UnwindSafe for Parts {}
impl RefUnwindSafe for Parts {}

impl std::fmt::Debug for Parts {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Parts").finish_non_exhaustive()
    }
}

impl<T> Named<T> {
    pub fn new(word: &str, part: T) -> Self {
        Self { word: word.trim().to_lowercase().replace('_', "-"), part }
    }
}

impl Default for Parts {
    fn default() -> Self {
        let grid = |System { physics, may_be_rough }: System| -> Result<Box<dyn AnySolver>> {
            let solver = GridSolver::new(physics.grid().nodes().0, physics.grid().nodes().1, physics.components())?;
            Ok(Box::new(if may_be_rough { solver.rough() } else { solver }))
        };
        let solver = |word, make: Arc<MakeSolver>| Named::new(word, make);
        let selector = |word, make: Arc<MakeSelector>| Named::new(word, make);

        Self {
            physics: None,
            solvers: vec![
                solver(GRID_SOLVER, Arc::new(grid)),
                solver("sparse-lu", Arc::new(|_| Ok(Box::new(SparseLu::new())))),
            ],
            selectors: vec![
                selector(WHITENESS, Arc::new(|of| Ok(Arc::new(Whiteness::downsampled(of.downsample)?)))),
                selector("rgcv", Arc::new(|_| Ok(Arc::new(Gcv::robust(RGCV_GAMMA)?)))),
                selector("rgcv-sum", Arc::new(|_| Ok(Arc::new(Gcv::robust(RGCV_GAMMA)?.summed())))),
                selector("gcv", Arc::new(|_| Ok(Arc::new(Gcv::plain())))),
                selector(DISCREPANCY, Arc::new(|of| Ok(Arc::new(Discrepancy::new(of.deviation)?)))),
            ],
            regularizers: vec![
                Named::new("none", Regularization::None),
                Named::new("tikhonov", Regularization::Prior(Shape::Quadratic)),
                Named::new(TOTAL_VARIATION, Regularization::Prior(Shape::TotalVariation)),
                Named::new("tt", Regularization::Prior(Shape::TikhonovTv)),
            ],
            optimizers: vec![Named::new(LBFGS, Arc::new(|| Box::new(Lbfgs::default())))],
        }
    }
}
