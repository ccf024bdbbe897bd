//! What is computed once a factorisation.

use fwi_solve::{Factorization, Fields, Real};
use ndarray::{Array1, Array2, Array3, Axis, Zip, s};
use num_complex::Complex64;

use super::Parts;
use super::{ABSURD_RATIO, StageRun, weighted};
use crate::data_space::{DataSpace, NoiseCovariance};
use crate::fixed_penalty::FixedPenalty;
use crate::normal::Normal;
use crate::observer::Phase;
use crate::passes::Scatterer;
use crate::penalty::{GUARDS, Statistics};
use crate::reduction::{share, total};
use crate::sampling::Stations;
use crate::spread::{self, Spread};
use crate::{Error, Pooling, Settings, Wavelet};

/// All that follows from the model at which the matrix is factorised.
pub(super) struct Background<T> {
    pub model: Array3<f64>,
    /// That on the grid of the equation.
    pub sampled: Array3<f64>,
    pub factors: Box<dyn Factorization<T>>,
    pub stations: Stations,
    pub scatterer: Scatterer<T>,
    pub normal: Normal,
    hessian: Array2<Complex64>,
    /// `P A^-1 b` for a wavelet of 1.
    pub prediction: Array2<Complex64>,
}

impl<T: Real> StageRun<'_, T> {
    pub(super) fn factorize(&mut self, model: Array3<f64>, scratch: &mut Fields<T>) -> Result<Background<T>, Error> {
        let Parts { problem, solver, reduction, .. } = self.parts;
        let (physics, work) = (problem.physics, &mut self.work);
        let (operator, factors) = work.timed(Phase::Factorization, || {
            let operator = physics.operator(self.stage.frequency, model.view(), problem.survey)?;
            solver.factorize(&operator.matrix).map(|factors| (operator, factors)).map_err(Error::from)
        })?;
        work.factorizations += 1;
        let scaled = operator.derivative.terms.iter().filter(|term| term.factor != Complex64::ONE).count() as f64;
        Error::check("the number of terms with a factor", scaled, scaled == 0.0, "zero for dual AL and its kin")?;

        let hessian = work.timed(Phase::Hessian, || {
            // H is linear in W, so each process takes a strip of the grid and sees zero weights outside it.
            let columns = physics.grid().nodes().1;
            let strip = share(*reduction, columns);
            let own = self
                .weights
                .iter()
                .enumerate()
                .map(|(node, weight)| weight * f64::from(strip.contains(&(node % columns))));
            let weights: Vec<f64> = own.flat_map(|weight| std::iter::repeat_n(weight, physics.components())).collect();
            let hessian = factors.gram(&operator.receivers, &weights)?;
            let mut entries: Vec<Complex64> = hessian.iter().copied().collect();
            reduction.sum(bytemuck::cast_slice_mut(&mut entries))?;
            Ok::<_, Error>(Array2::from_shape_vec(hessian.dim(), entries).expect("the entries were listed row by row"))
        })?;

        let stations = Stations::new(&operator, self.sources.clone());
        let mut prediction = work.timed(Phase::Solves, || stations.predict(&*factors, scratch))?;
        if let Some(exact) = &self.stage.exact {
            let exact = exact.slice(s![self.sources.clone(), ..]).reversed_axes();
            prediction += &*self.defect.get_or_insert_with(|| &exact - &prediction);
        }
        let prediction = weighted(prediction, &self.trace_weights);
        work.solves += 1;
        let scatterer = Scatterer::new(&operator.derivative, physics.components(), &self.updater.changing());
        let normal = Normal::new(&operator.derivative, model.dim().0, self.updater.followers.clone());
        let sampled = physics.sampled(model.view()).into_owned();
        Ok(Background { model, sampled, factors, stations, scatterer, normal, hessian, prediction })
    }

    /// Each source's wavelet: the given one, or the factor that best fits the background's prediction to the records.
    pub(super) fn wavelets(&self, background: &Background<T>) -> Result<Array1<Complex64>, Error> {
        let prediction = &background.prediction;
        let Wavelet::Known(wavelet) = self.stage.wavelet else {
            return self.factors(&(prediction * &self.trust), [&self.records, prediction]);
        };
        let ratio = wavelet.norm() * self.relative_norm(prediction)?;
        if !(ABSURD_RATIO.recip()..ABSURD_RATIO).contains(&ratio) {
            return Err(Error::Amplitude { frequency: self.stage.frequency, ratio });
        }
        Ok(Array1::from_elem(self.sources.len(), wavelet))
    }

    /// What a prediction is to be multiplied by to match some data, as far as the `probe` sees them: for each source, or
    /// the same for all.
    pub(super) fn factors(
        &self,
        probe: &Array2<Complex64>,
        data: [&Array2<Complex64>; 2],
    ) -> Result<Array1<Complex64>, Error> {
        let [matches, powers] = data.map(|data| (probe.mapv(|value| value.conj()) * data).sum_axis(Axis(0)));
        let ratio = |matched: Complex64, power: f64| if power > 0.0 { matched / power } else { Complex64::ZERO };
        if self.stage.wavelet == Wavelet::PerSource {
            return Ok(Zip::from(&matches).and(&powers).map_collect(|&matched, power| ratio(matched, power.re)));
        }
        let [re, im, power] = total(self.parts.reduction, [matches.sum().re, matches.sum().im, powers.sum().re])?;
        Ok(Array1::from_elem(self.sources.len(), ratio(Complex64::new(re, im), power)))
    }

    /// Whether one `mu` serves all sources throughout the stage, and lies above the rounding of `H`.
    pub(super) fn has_one_penalty(&self) -> bool {
        let Settings { mu_range, pooling, .. } = self.parts.settings;
        pooling == Pooling::Shared
            && self.stage.selector.constant().is_none()
            && mu_range.is_none_or(|(lowest, highest)| lowest == highest && lowest >= GUARDS.0)
    }

    /// Diagonalises `H` for each spread, or only for a sample of them if they share one `mu`.
    pub(super) fn diagonalize(
        &mut self,
        background: &Background<T>,
        statistics: Option<&Statistics>,
    ) -> Result<DataSpace, Error> {
        let Parts { problem, eigensolver, reduction, .. } = self.parts;
        let mut spreads = Spread::all(self.trace_weights.view(), &problem.survey.receivers);
        if self.has_one_penalty() {
            let is_sampled = &spread::sample(problem)[self.sources.clone()];
            spreads.retain(|spread| spread.sources.iter().any(|&source| is_sampled[source]));
        }
        let covariance = statistics.map(|statistics| |lines: &[usize]| statistics.covariance(lines));
        let covariance = covariance.as_ref().map(|of| of as &NoiseCovariance);
        self.work.timed(Phase::Eigenvalues, || {
            DataSpace::new(&background.hessian, spreads, covariance, *eigensolver, *reduction)
        })
    }

    /// Factorises `H + mu C` for each spread, and uses up the background's `H`. `mu` is in the units of that.
    pub(super) fn fix_penalty<'s>(
        &mut self,
        background: &mut Background<T>,
        mu: f64,
        statistics: Option<&'s Statistics>,
    ) -> Result<FixedPenalty<'s>, Error> {
        let (hessian, stations) = (std::mem::take(&mut background.hessian), &self.parts.problem.survey.receivers);
        let spreads = Spread::all(self.trace_weights.view(), stations);
        self.work.timed(Phase::Eigenvalues, || FixedPenalty::new(&hessian, spreads, mu, statistics))
    }
}
