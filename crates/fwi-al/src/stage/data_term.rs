//! `H + mu C` for one background: how `mu` is chosen, and the solves at the receivers.

use std::cell::OnceCell;

use ndarray::Array2;
use num_complex::Complex64;

use super::Parts;
use super::traces::Traces;
use crate::data_space::{DataSpace, Fit, NoiseCovariance, Penalty, Selection};
use crate::fixed_penalty::FixedPenalty;
use crate::penalty::Statistics;
use crate::settings::GUARDS;
use crate::spread::Spread;
use crate::{Error, NoiseModel, Pooling, Reduction, Settings, Stage};

/// `H` in its eigenvectors, from which a selector can choose `mu`.
pub(super) struct Diagonalized<'a> {
    pub space: DataSpace,
    pub selection: Selection<'a>,
    hessian: Array2<Complex64>,
    /// They give `C`. Without them it is `I`.
    statistics: Option<&'a Statistics>,
    has_one_penalty: bool,
}

pub(super) struct DataTerm<'a> {
    space: DataSpace,
    selection: Selection<'a>,
    rule: Rule<'a>,
    pub penalty: Penalty,
    /// The solution for the background's own prediction, as long as `mu` stays the same.
    of_prediction: OnceCell<Fit>,
}

/// How long a `mu` lasts.
enum Rule<'a> {
    /// The selector chooses anew for each misfit, as in the paper.
    EachIteration,
    /// Each source keeps its own `mu` throughout the stage.
    EachStage,
    /// One `mu` serves all sources throughout the stage, so Cholesky factors take the place of eigenvectors.
    Factorized(FixedPenalty<'a>),
}

impl<'a> Diagonalized<'a> {
    /// Diagonalises `H` for each spread, or only for a sample of them if they will share one `mu`.
    pub fn new<T>(
        parts: &Parts<T>,
        stage: &'a Stage,
        traces: &Traces,
        hessian: Array2<Complex64>,
        statistics: &'a Statistics,
    ) -> Result<Self, Error> {
        let Settings { mu_range, pooling, noise, .. } = parts.settings;
        // A Cholesky factor needs a mu above the rounding of H.
        let has_one_penalty = pooling == Pooling::Shared
            && stage.selector.constant().is_none()
            && mu_range.is_none_or(|(lowest, highest)| lowest == highest && lowest >= GUARDS.0);
        let mut spreads = Spread::all(traces.weights.view(), &parts.problem.survey.receivers);
        spreads.retain(|spread| !has_one_penalty || spread.sources.iter().any(|&source| traces.is_sampled[source]));
        let statistics = (noise == NoiseModel::Estimated).then_some(statistics);
        let covariance = statistics.map(|statistics| |lines: &[usize]| statistics.covariance(lines));
        let covariance = covariance.as_ref().map(|of| of as &NoiseCovariance);
        let space = DataSpace::new(&hessian, spreads, covariance, parts.eigensolver, parts.reduction)?;
        let selection = Selection { selector: &*stage.selector, pooling, range: mu_range.unwrap_or(GUARDS), fold: 1.0 };
        Ok(Self { space, selection, hessian, statistics, has_one_penalty })
    }

    /// The data term for a stage's `mu`. Without one, the selector chooses from the range of the settings.
    pub fn into_term<T>(
        self,
        parts: &Parts<T>,
        traces: &Traces,
        chosen: Option<Penalty>,
    ) -> Result<DataTerm<'a>, Error> {
        let Self { space, selection, hessian, statistics, has_one_penalty } = self;
        let is_settled = chosen.is_some();
        let penalty = chosen.unwrap_or_else(|| Penalty::lowest_of(selection.range, traces.sources.len()));
        let rule = if has_one_penalty {
            let spreads = Spread::all(traces.weights.view(), &parts.problem.survey.receivers);
            Rule::Factorized(FixedPenalty::new(&hessian, spreads, penalty.mean * space.range.1, statistics)?)
        } else if is_settled {
            Rule::EachStage
        } else {
            Rule::EachIteration
        };
        Ok(DataTerm { space, selection, rule, penalty, of_prediction: OnceCell::new() })
    }
}

impl DataTerm<'_> {
    /// The smallest and the largest eigenvalue of `H`.
    pub fn spectrum(&self) -> (f64, f64) {
        self.space.range
    }

    /// The `mu` that is to last throughout the stage, if any is.
    pub fn into_lasting_penalty(self) -> Option<Penalty> {
        (!matches!(self.rule, Rule::EachIteration)).then_some(self.penalty)
    }

    /// Lets the selector choose `mu` for a misfit, unless it is settled.
    pub fn choose_mu(&mut self, misfit: &Array2<Complex64>, reduction: &dyn Reduction) -> Result<(), Error> {
        if matches!(self.rule, Rule::EachIteration) {
            self.penalty = self.space.project(misfit)?.choose(&self.selection, reduction)?;
            self.of_prediction.take();
        }
        Ok(())
    }

    /// `(H + mu C)^-1` times some data, and the residual that goes with it.
    pub fn solve(&self, data: &Array2<Complex64>) -> Result<Fit, Error> {
        Ok(match &self.rule {
            Rule::Factorized(factors) => factors.fit(data),
            Rule::EachStage | Rule::EachIteration => self.space.project(data)?.fit(&self.penalty),
        })
    }

    /// `(H + mu C)^-1` times the background's prediction. It is large where an extended source can least mimic a change of the wavelet.
    pub fn probe(&self, prediction: &Array2<Complex64>) -> Result<&Array2<Complex64>, Error> {
        if let Some(known) = self.of_prediction.get() {
            return Ok(&known.multipliers);
        }
        let fit = self.solve(prediction)?;
        Ok(&self.of_prediction.get_or_init(|| fit).multipliers)
    }
}
