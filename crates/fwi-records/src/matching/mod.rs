//! The faults that show against a prediction. Each check is one file.
//!
//! A model's errors change slowly from one station to the next, and faults of the equipment do not. So the checks work
//! with a poor prediction, and better with a good one.

mod amplitudes;
mod coherence;
mod components;
mod delays;
mod departures;
mod near_source;
mod polarity;
mod significance;
mod trend;

use std::f64::consts::TAU;

use ndarray::ArrayView2;
use num_complex::Complex64;

use self::components::Response;
pub(crate) use self::departures::Departures;
use crate::layout::Groups;
use crate::{Action, Error, Fault, Faults, Finding, Layout, Level};

/// A gain that no test has shown to be significant is listed as a fault if it departs from 1 by more than this factor.
const NOTABLE: f64 = 1.5;

/// Records beside their prediction, at a few frequencies.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Evidence<'a> {
    /// The traces.
    pub layout: &'a Layout,
    /// In Hz.
    pub frequencies: &'a [f64],
    /// Of shape (traces, frequencies). A trace of zeros is not used.
    pub recorded: ArrayView2<'a, Complex64>,
    /// Likewise, for any wavelet.
    pub predicted: ArrayView2<'a, Complex64>,
}

impl<'a> Evidence<'a> {
    /// Puts the parts together, if their shapes agree.
    pub fn new(
        layout: &'a Layout,
        frequencies: &'a [f64],
        recorded: ArrayView2<'a, Complex64>,
        predicted: ArrayView2<'a, Complex64>,
    ) -> Result<Self, Error> {
        let expected = (layout.traces(), frequencies.len());
        match [recorded.dim(), predicted.dim()].into_iter().find(|&found| found != expected) {
            Some(found) => Err(Error::Shape { found, expected }),
            None => Ok(Self { layout, frequencies, recorded, predicted }),
        }
    }
}

/// What was fitted for one shot or one channel. Neither is changed where `gain` is 1 and `delay` is 0.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Term {
    /// Its x in metres. For the channel of a moving spread, its offset.
    pub x: f64,
    /// Its amplitude over the usual one, negative if it is reversed.
    pub gain: f64,
    /// How late it is, in seconds.
    pub delay: f64,
}

/// What makes records comparable with a prediction.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Corrections {
    /// Of each source.
    pub shots: Vec<Term>,
    /// Of each receiver position and component.
    pub stations: Vec<Term>,
    /// Of each channel of a spread that moves with its source. Of a fixed spread there are none.
    pub channels: Vec<Term>,
    /// The power of the distance by which the records' amplitudes depart from the prediction's.
    pub spreading: f64,
    /// For each trace, what it has been multiplied by and how late it is. A gain of zero drops it.
    traces: Vec<(f64, f64)>,
    /// That of each trace's component. There are none if all are plain.
    responses: Vec<Response>,
    findings: Vec<(usize, Finding)>,
    /// The faults that may be repaired.
    allowed: Faults,
}

impl Corrections {
    /// Finds what is significant. Sources cannot be modelled within `reach` metres.
    ///
    /// `levels` are those of the traces in time, if any are known. They tell whether the traces were balanced.
    pub fn fit(evidence: &Evidence, reach: f64, levels: &[Option<Level>]) -> Self {
        Self::fit_only(evidence, reach, levels, Faults::ALL)
    }

    /// Like [`Self::fit`], but it leaves alone all faults that are not `allowed`.
    pub fn fit_only(evidence: &Evidence, reach: f64, levels: &[Option<Level>], allowed: Faults) -> Self {
        let layout = evidence.layout;
        let terms = |groups: &Groups| groups.places.iter().map(|at| Term { x: at[0], gain: 1.0, delay: 0.0 }).collect();
        let mut found = Self {
            shots: terms(&layout.shots),
            stations: terms(&layout.stations),
            channels: layout.channels.as_ref().map(terms).unwrap_or_default(),
            spreading: 0.0,
            traces: vec![(1.0, 0.0); layout.traces()],
            responses: Vec::new(),
            findings: Vec::new(),
            allowed,
        };
        let mut responses = Response::of_each(evidence);
        if !allowed.contains(Fault::Units) {
            responses.fill(Response::PLAIN);
        }
        let response = |trace: usize| responses[layout.pairs[trace].component];
        let mut recorded = evidence.recorded.to_owned();
        recorded
            .indexed_iter_mut()
            .for_each(|((trace, k), value)| *value /= response(trace).at(evidence.frequencies[k], 0.0));
        let evidence = &Evidence::<'_> {
            layout,
            frequencies: evidence.frequencies,
            recorded: recorded.view(),
            predicted: evidence.predicted.view(),
        };
        let mut departures = Departures::new(evidence, reach);
        if allowed.contains(Fault::Reversed) {
            polarity::mend(&mut departures, &mut found);
        }
        coherence::mend(&mut departures, &mut found);
        delays::mend(&mut departures, &mut found);
        amplitudes::mend(
            &departures,
            &mut found,
            allowed.contains(Fault::Balanced) && Level::are_equal(layout, levels),
        );
        if allowed.contains(Fault::NearSource) {
            near_source::mend(evidence, &departures, &mut found);
        }
        for trace in
            (0..layout.traces()).filter(|&trace| departures.present[trace] && response(trace) != Response::PLAIN)
        {
            found.findings.push((trace, Finding::repaired(Fault::Units, response(trace).gain)));
        }
        if responses.iter().any(|&response| response != Response::PLAIN) {
            found.responses = (0..layout.traces()).map(response).collect();
        }
        // What a dropped trace would have needed is of no interest.
        let Self { traces, findings, .. } = &mut found;
        findings.retain(|&(trace, finding)| finding.action == Action::Dropped || traces[trace].0 != 0.0);
        findings.sort_by_key(|&(trace, finding)| (trace, finding.fault));
        found
    }

    /// Takes in the further gains of the shots and of the receivers that a [`Comparison`](crate::Comparison) of the corrected records has found.
    ///
    /// The terms, the factors and the findings then tell all that was done to each trace.
    pub fn with_gains(mut self, layout: &Layout, shots: &[f64], stations: &[f64]) -> Self {
        let sides = [
            (Family::Shots, &layout.shots, shots, Fault::ShotStrength),
            (Family::Stations, &layout.stations, stations, Fault::ChannelGain),
        ];
        for (family, groups, gains, fault) in sides {
            self.terms(family).iter_mut().zip(gains).for_each(|(term, gain)| term.gain *= gain);
            let mut unlisted = Vec::from_iter(groups.of.iter().map(|&group| gains.get(group).copied().unwrap_or(1.0)));
            self.traces.iter_mut().zip(&unlisted).for_each(|(trace, gain)| trace.0 *= gain);
            for (trace, finding) in self.findings.iter_mut().filter(|(_, finding)| finding.fault == fault) {
                finding.size *= unlisted.get_mut(*trace).map_or(1.0, |gain| std::mem::replace(gain, 1.0));
            }
            for (trace, gain) in unlisted.into_iter().enumerate() {
                if gain.ln().abs() > NOTABLE.ln() && !self.drops(trace) {
                    self.findings.push((trace, Finding::repaired(fault, gain)));
                }
            }
        }
        self.findings.sort_by_key(|&(trace, finding)| (trace, finding.fault));
        self
    }

    /// What a trace's spectrum is to be multiplied by. It is zero if the trace is dropped.
    pub fn factor(&self, trace: usize, frequency: f64, damping: f64) -> Complex64 {
        match self.traces.get(trace) {
            None | Some((0.0, _)) => Complex64::ZERO,
            Some(&(gain, delay)) => {
                let factor = (Complex64::new(damping, TAU * frequency) * delay).exp() / gain;
                self.responses.get(trace).map_or(factor, |response| factor / response.at(frequency, damping))
            }
        }
    }

    /// Whether a trace is left out.
    pub fn drops(&self, trace: usize) -> bool {
        self.traces.get(trace).is_none_or(|&(gain, _)| gain == 0.0)
    }

    /// Each fault, with its trace.
    pub fn findings(&self) -> &[(usize, Finding)] {
        &self.findings
    }

    fn discard(&mut self, departures: &mut Departures, trace: usize, fault: Fault, size: f64) {
        if !self.allowed.contains(fault) {
            return;
        }
        (self.traces[trace].0, departures.present[trace], departures.active[trace]) = (0.0, false, false);
        self.findings.push((trace, Finding::dropped(fault, size)));
    }

    /// Notes that each trace is too strong by a factor.
    fn scale(&mut self, departures: &Departures, fault: Fault, gain: impl Fn(usize) -> f64) {
        let is_allowed = self.allowed.contains(fault);
        for trace in
            (0..self.traces.len()).filter(|&trace| is_allowed && departures.present[trace] && gain(trace) != 1.0)
        {
            self.traces[trace].0 *= gain(trace);
            self.findings.push((trace, Finding::repaired(fault, gain(trace))));
        }
    }

    /// The terms of one family.
    fn terms(&mut self, family: Family) -> &mut [Term] {
        match family {
            Family::Shots => &mut self.shots,
            Family::Stations => &mut self.stations,
            Family::Channels => &mut self.channels,
        }
    }

    /// Notes that each group of a family is too strong by a factor.
    fn scale_groups(
        &mut self,
        departures: &Departures,
        (family, groups): (Family, &Groups),
        fault: Fault,
        gains: &[f64],
    ) {
        if !self.allowed.contains(fault) {
            return;
        }
        self.terms(family).iter_mut().zip(gains).for_each(|(term, gain)| term.gain *= gain);
        self.scale(departures, fault, |trace| gains[groups.of[trace]]);
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Family {
    Shots,
    Stations,
    Channels,
}

/// The ways in which receivers are shared. Channels come first, since a station of a moving spread has few traces.
fn receiver_families(layout: &Layout) -> impl Iterator<Item = (Family, &Groups)> {
    layout.channels.iter().map(|channels| (Family::Channels, channels)).chain([(Family::Stations, &layout.stations)])
}
