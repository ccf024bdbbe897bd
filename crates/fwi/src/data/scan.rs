//! A first pass over the records, for the defaults that depend on them.

use fwi_operators::Kind;
use fwi_records::statistics::{by_distance, extremes, quantile};
use fwi_records::{Band, PointSource};
use fwi_survey::wording::three_digits;
use fwi_survey::{Acquisition, ExpectedOnsets, Reader, Records, Request, TraceId, Treatment};

use crate::config::Config;
use crate::earth::Earth;
use crate::error::Result;

/// No wavelet's middle lies more than this many periods after the shot.
const LONGEST_LAG: f64 = 4.0;

/// Where only the early waves can be compared, the records are damped by e within so many periods. But no first arrival is
/// damped by more than this factor, or single precision would lose it.
const EARLY_WAVES: f64 = 2.5;
const MOST_DAMPED: f64 = 1e4;
/// Records end too early if more than this share of them ends before the direct wave has come.
const CUT_OFF: f64 = 0.02;

/// What a first pass over the records has found.
#[derive(Default)]
pub struct Scan {
    /// The band of the sound traces.
    pub band: Option<Band>,
    /// What `data.damping` is unless it is given.
    pub damping: f64,
    pub point_source: Option<PointSource>,
    /// When the start expects the waves to begin. On land it says nothing, since the first arrivals count for little there.
    pub onsets: ExpectedOnsets,
}

/// Whether the late waves of a simulation cannot be compared with the records.
///
/// A simulation has no end, and the direct wave is its loudest, so records that end before that wave lack most of it.
/// And a Vs that follows Vp is a guess, so the late S waves that geophones record would skip cycles.
fn lacks_late_waves(earth: &Earth, reader: &Reader, acquisition: &Acquisition, records: &Records) -> bool {
    let window = reader.sampler.catalogue.files.time_window;
    let end = window.map_or(records.duration, |(_, to)| to.min(records.duration));
    let direct_waves = acquisition.layout().pairs().iter().map(|pair| pair.distance() / reader.speed);
    let is_cut_off = quantile(direct_waves, 1.0 - CUT_OFF) > end;
    let has_geophones = acquisition.in_the_field()[1].iter().any(|station| station.kind != Kind::Pressure);
    is_cut_off || (earth.has_following_vs() && has_geophones)
}

impl Scan {
    pub fn of(config: &Config, earth: &Earth, reader: &Reader) -> Result<Self> {
        let catalogue = &reader.sampler.catalogue;
        let point_sources = config.survey.point_sources;
        let corrected = |lag: f64| earth.point_source(lag);
        // Between its surface and its floor, water rings for longer than any record lasts.
        let rings = earth.floor.is_some() && config.model.free_surface;
        let damped_by = earth.nature.damped_by(point_sources || rings || earth.has_following_vs());
        if catalogue.stored.is_some() || !(damped_by > 1.0 || config.inversion.cycles.is_none()) {
            return Ok(Self { point_source: point_sources.then(|| corrected(0.0)), ..Self::default() });
        }
        let untreated = Treatment::default();
        let read = |metered: &dyn Fn(TraceId) -> bool| {
            Records::read(reader, &Request { metered, ..Request::new(&[], &untreated) }, &mut Vec::new())
        };
        let (acquisition, records) = read(&|_| true)?;
        // Which traces are noisy is only known once all have been read.
        let dropped: Vec<TraceId> = records.members.iter().filter(|at| !at.is_used).map(|at| at.id).collect();
        let band = if dropped.is_empty() {
            records.band.clone()
        } else {
            read(&|id| dropped.binary_search(&id).is_err())?.1.band
        };
        let band = band.map(|band| earth.nature.usable(band));
        let onsets = if earth.has_first_arrivals(config) {
            ExpectedOnsets::of(
                &records,
                acquisition.layout(),
                &earth.frame,
                earth.horizontal_vp(earth.start.view()).view(),
            )?
        } else {
            ExpectedOnsets::default()
        };
        let to_early_waves = band
            .as_ref()
            .zip(onsets.latest())
            .filter(|_| lacks_late_waves(earth, reader, &acquisition, &records))
            .map_or(0.0, |(band, latest)| (band.peak / EARLY_WAVES).min(MOST_DAMPED.ln() / latest.max(0.0)));
        let rate = (damped_by.ln() / records.duration).max(to_early_waves);
        let damping = Some(three_digits(rate)).filter(|damping| damping.is_finite()).unwrap_or(0.0);
        if !point_sources {
            return Ok(Self { band, damping, point_source: None, onsets });
        }

        let speed = corrected(0.0).speed;
        let distance = |trace: usize| acquisition.layout().pairs()[trace].distance();
        let mut nearest: Vec<_> = records.members.iter().filter(|at| at.is_used).collect();
        let order = by_distance(extremes(nearest.iter().map(|at| distance(at.place.trace))).1);
        nearest.sort_by(|a, b| {
            order((distance(a.place.trace), a.first_break.crest), (distance(b.place.trace), b.first_break.crest))
        });
        nearest.truncate((nearest.len() / 100).max(5));
        let lags = nearest.iter().map(|at| {
            (at.first_break.crest - distance(at.place.trace) / speed).clamp(0.0, LONGEST_LAG * at.first_break.period)
        });
        // Where the direct wave is weak, a later one is taken for it, so the early ones are right.
        let lag = quantile(lags, 0.25);
        Ok(Self { band, damping, point_source: Some(corrected(lag)), onsets })
    }
}
