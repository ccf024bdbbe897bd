//! The records of a stage, with their weights. Arrays have the shape (receivers, this process's sources).

use std::ops::Range;

use fwi_operators::{Physics, Survey};
use ndarray::{Array1, Array2, ArrayView2, Axis, Zip, s};
use num_complex::Complex64;

use super::Parts;
use crate::reduction::{share, total};
use crate::{Error, Reduction, Stage, Wavelet, Weighing, spread};

/// A known wavelet may be wrong in amplitude by this factor, and a residual this many times the records, but no more.
pub(super) const ABSURD_RATIO: f64 = 100.0;
/// Between these distances from a source, in cells, a coarse grid's traces go from useless to sound.
const SMEARED: (f64, f64) = (1.0, 3.0);

pub(super) struct Traces<'a> {
    stage: &'a Stage,
    reduction: &'a dyn Reduction,
    /// The sources of this process.
    pub sources: Range<usize>,
    /// The weight of each trace. It is zero where the trace is dead.
    pub weights: Array2<f64>,
    /// What each record has been divided by.
    gains: Array2<f64>,
    /// The records, over their gains and times their weights.
    pub records: Array2<Complex64>,
    /// The share of each trace's misfit that is believed.
    trust: Array2<f64>,
    /// For each source, whether it is one of the few whose spreads choose a `mu` for all.
    pub is_sampled: Vec<bool>,
    /// The norm of the records of all processes.
    pub norm: f64,
    /// Wavefields are held in units that make the records about 1, whatever the records' own are.
    pub scale: f64,
}

fn energy(data: &Array2<Complex64>) -> f64 {
    data.iter().map(Complex64::norm_sqr).sum()
}

/// Some data times their weights. A dead trace becomes zero even if it held no number.
fn weighted(data: ArrayView2<Complex64>, weights: &Array2<f64>) -> Array2<Complex64> {
    Zip::from(data)
        .and(weights)
        .map_collect(|value, &weight| if weight > 0.0 { value * weight } else { Complex64::ZERO })
}

/// The share of each trace's misfit to believe. A coarser grid than the model's smears a source over the nearest receivers.
fn trust(physics: &dyn Physics, survey: &Survey, sources: &Range<usize>) -> Array2<f64> {
    let (dz, dx) = physics.grid().spacing();
    let is_coarse = dz > physics.model_grid().spacing().0 || dx > physics.model_grid().spacing().1;
    Array2::from_shape_fn((survey.receivers.len(), sources.len()), |(receiver, source)| {
        let from = survey.sources[sources.start + source];
        let to = survey.receivers[receiver];
        let cells = (to.x - from.x).hypot(to.z - from.z) / dz.max(dx);
        if is_coarse { ((cells - SMEARED.0) / (SMEARED.1 - SMEARED.0)).clamp(0.0, 1.0) } else { 1.0 }
    })
}

impl<'a> Traces<'a> {
    /// `prediction` is that of the stage's first model, for a wavelet of 1.
    pub fn new<T>(parts: &Parts<'a, T>, stage: &'a Stage, prediction: &Array2<Complex64>) -> Result<Self, Error> {
        let Parts { problem, reduction, comparison, .. } = parts;
        let sources = share(*reduction, problem.survey.sources.len());
        let mut weighing = Weighing::even(problem.live.dim());
        if let Some(compare) = comparison {
            let mut of_all = Array2::zeros(problem.live.dim());
            of_all.slice_mut(s![sources.clone(), ..]).assign(&prediction.t());
            of_all.as_slice_mut().map_or(Ok(()), |values| reduction.sum(bytemuck::cast_slice_mut(values)))?;
            weighing = compare(of_all.view());
            weighing.check(problem.live.shape())?;
        }
        let Weighing { mut weights, gains } = weighing;
        weights.zip_mut_with(&problem.live, |weight, &is_live| *weight *= f64::from(is_live));
        problem.trace_weights.iter().for_each(|stated| weights *= stated);
        let is_sampled = spread::sample(weights.view())[sources.clone()].to_vec();

        let [weights, gains] = [weights, gains].map(|all| all.slice(s![sources.clone(), ..]).t().to_owned());
        let records = weighted(stage.records.slice(s![sources.clone(), ..]).t(), &(&weights / &gains));
        let live = weights.iter().filter(|&&weight| weight > 0.0).count() as f64;
        let [energy, live] = total(*reduction, [energy(&records), live])?;
        if !energy.is_normal() {
            return Err(Error::Records { frequency: stage.frequency });
        }
        Ok(Self {
            stage,
            reduction: *reduction,
            trust: trust(problem.physics, problem.survey, &sources),
            sources,
            weights,
            gains,
            records,
            is_sampled,
            norm: energy.sqrt(),
            scale: (live / energy).sqrt(),
        })
    }

    pub fn weighted(&self, data: ArrayView2<Complex64>) -> Array2<Complex64> {
        weighted(data, &self.weights)
    }

    /// Weighted data in the units and the shape of the stage's records.
    pub fn as_recorded(&self, data: &Array2<Complex64>) -> Array2<Complex64> {
        let undo = |&weight: &f64, gain: &f64| if weight > 0.0 { gain / weight } else { 0.0 };
        weighted(data.view(), &Zip::from(&self.weights).and(&self.gains).map_collect(undo)).reversed_axes()
    }

    /// What some weighted data leave of the records, as far as that is believed.
    pub fn believed_misfit(&self, predicted: &Array2<Complex64>) -> Array2<Complex64> {
        (&self.records - predicted) * &self.trust
    }

    /// Moves each record towards its first prediction, as far as its misfit is not believed.
    pub fn discount(&mut self, predicted: &Array2<Complex64>) {
        Zip::from(&mut self.records).and(predicted).and(&self.trust).for_each(|record, predicted, trust| {
            *record += (predicted - *record) * (1.0 - trust);
        });
    }

    /// The norm of some weighted data of all processes, over that of the records.
    pub fn relative_norm(&self, data: &Array2<Complex64>) -> Result<f64, Error> {
        Ok(total(self.reduction, [energy(data)])?[0].sqrt() / self.norm)
    }

    /// Each source's wavelet: the given one, or the factor that best fits a weighted prediction to the records.
    pub fn wavelets(&self, prediction: &Array2<Complex64>) -> Result<Array1<Complex64>, Error> {
        let Wavelet::Known(wavelet) = self.stage.wavelet else {
            return self.factors(&(prediction * &self.trust), &self.records, prediction);
        };
        let ratio = wavelet.norm() * self.relative_norm(prediction)?;
        if !(ABSURD_RATIO.recip()..ABSURD_RATIO).contains(&ratio) {
            return Err(Error::Amplitude { frequency: self.stage.frequency, ratio });
        }
        Ok(Array1::from_elem(self.sources.len(), wavelet))
    }

    /// What a prediction is to be multiplied by to match some data, as far as the `probe` sees them: for each source, or
    /// the same for all.
    pub fn factors(
        &self,
        probe: &Array2<Complex64>,
        data: &Array2<Complex64>,
        prediction: &Array2<Complex64>,
    ) -> Result<Array1<Complex64>, Error> {
        let [matches, energies] = [data, prediction].map(|data| (probe.mapv(|x| x.conj()) * data).sum_axis(Axis(0)));
        let best = |correlation, energy| fwi_records::WaveletFit { correlation, energy }.wavelet().unwrap_or_default();
        if self.stage.wavelet == Wavelet::PerSource {
            return Ok(Zip::from(&matches).and(&energies).map_collect(|&matched, energy| best(matched, energy.re)));
        }
        let [re, im, energy] = total(self.reduction, [matches.sum().re, matches.sum().im, energies.sum().re])?;
        Ok(Array1::from_elem(self.sources.len(), best(Complex64::new(re, im), energy)))
    }
}
