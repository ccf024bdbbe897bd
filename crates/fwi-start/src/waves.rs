//! What the surface waves of a land survey decide: the start's Vs, the band, and the size of the grid and of its cells.

use fwi_dispersion::{Fit, Ground, Spread, Vp, Wave};
use fwi_records::statistics::{Span, extremes};
use fwi_survey::wording::three_digits;
use fwi_survey::{Check, Context, Error, Line, Result, Spectrum, refuse};

use crate::chosen::Chosen;
use crate::given::{Curve, Given};
use crate::spread::Gathered;

/// A Rayleigh wave runs at about this part of the Vs that it feels.
pub const RAYLEIGH: f64 = 0.9;
/// The waves are sought at frequencies this ratio apart, and at so many on either side of the records' strongest.
const RATIO: f64 = 1.06;
const AROUND: i32 = 36;
/// Surface waves are followed poorly below this coherence.
const COHERENT: f64 = 0.35;
/// A wave that is shorter than so many station spacings is lost among its aliases.
const SHORTEST: f64 = 1.5;
/// The records end too early if the waves have crossed less than this part of the longest offset by then.
const CROSSED: f64 = 0.35;
/// No ground carries surface waves outside these speeds, in m/s.
const SPEEDS: std::ops::Range<f64> = 15.0..6000.0;

/// Where the dispersion comes from.
enum Source {
    Records(Box<(Spread, Fit)>),
    Curve(Vec<(f64, f64)>),
}

/// The layered ground that explains the surface waves.
pub struct Waves {
    pub ground: Ground,
    /// The frequencies to invert.
    pub band: Span,
    /// The length of the longest wave that was measured.
    pub longest: f64,
    /// How far the waves have run when the records end, if that is too early for them.
    pub cut_at: Option<f64>,
    wave: Wave,
    source: Source,
}

fn curve_of(curve: &Curve, given: &Given) -> Result<Vec<(f64, f64)>> {
    let (name, points) = match curve {
        Curve::File(path) => (path.display().to_string(), fwi_io::read_dispersion(path)?),
        Curve::Listed(points) => ("the list".into(), points.clone()),
    };
    match points.iter().find(|point| !SPEEDS.contains(&point.1) && given.survey.overruled.heeds(Check::Units)) {
        Some((hertz, speed)) => refuse!(
            "{name} has a phase velocity of {speed} m/s at {hertz} Hz, which no ground gives: list the frequency first, or head the columns `frequency` and `velocity (km/s)`. {}",
            Check::Units
        ),
        None => Ok(points),
    }
}

impl Waves {
    /// Those of `data.dispersion`, or else of the records.
    pub fn of(given: &Given, line: &Line, spectrum: &Spectrum) -> Result<Self> {
        let wave = given.surface_wave();
        if let Some(curve) = &given.dispersion {
            return Ok(Self::given(wave, curve_of(curve, given).context("data.dispersion")?)?.narrowed(line, spectrum));
        }
        let free = Self::measured(wave, line, spectrum, (0.0, f64::INFINITY));
        // The config of a run states the band that was chosen here, and must give the same start again.
        match given.band.filter(|&band| !free.as_ref().is_ok_and(|free| free.band == band)) {
            Some(band) => Self::measured(wave, line, spectrum, band).or(free),
            None => free,
        }
    }

    /// Keeps the band to what the records carry, and to waves that the receivers can follow.
    fn narrowed(self, line: &Line, spectrum: &Spectrum) -> Self {
        let lowest = self.band.0.max(spectrum.carried.0);
        let mut highest = self.band.1.min(spectrum.carried.1).max(1.01 * lowest);
        let is_too_high = |hertz: f64| self.wavelength(hertz) < SHORTEST * line.step() || hertz > spectrum.band.highest;
        while is_too_high(highest) && highest > 1.5 * lowest {
            highest /= 1.01;
        }
        Self { band: (three_digits(lowest), three_digits(highest)), ..self }
    }

    fn given(wave: Wave, curve: Vec<(f64, f64)>) -> Result<Self> {
        Ok(Self {
            ground: Ground::of_curve(wave, &curve, &Vp::Follows).context("data.dispersion")?,
            band: extremes(curve.iter().map(|point| point.0)),
            longest: extremes(curve.iter().map(|(hertz, speed)| speed / hertz)).1,
            cut_at: None,
            wave,
            source: Source::Curve(curve),
        })
    }

    fn measured(wave: Wave, line: &Line, spectrum: &Spectrum, (lowest, highest): Span) -> Result<Self> {
        let within = spectrum.carried.0.max(lowest / RATIO)..spectrum.carried.1.min(highest * RATIO);
        let all = (-AROUND..=AROUND).map(|k| spectrum.band.peak * RATIO.powi(k));
        let gathered = Gathered::of(line, &Vec::from_iter(all.filter(|hertz| within.contains(hertz))))?;
        let fitted = gathered.spread.and_then(|spread| Ok((spread.fit(wave)?, spread)));
        let ended = gathered
            .passed
            .map(|metres| format!("the records end before the surface waves have run {metres:.0} m, and "));
        let (fit, spread) = fitted.or_else(|error| {
            refuse!(
                "model.vs = \"auto\": {}{error}: give model.vs as a number, a table of layers or a file, or your own curve as data.dispersion",
                ended.unwrap_or_default()
            )
        })?;
        let ground = fit.ground.clone();
        let band = fit.band;
        let longest = fit.wavelengths.1;
        let cut_at = gathered.passed.filter(|&metres| metres < CROSSED * line.reach());
        Ok(Self { ground, band, longest, cut_at, wave, source: Source::Records(Box::new((spread, fit))) }
            .narrowed(line, spectrum))
    }

    /// The length of the fundamental mode at a frequency.
    pub fn wavelength(&self, hertz: f64) -> f64 {
        let leaking = || RAYLEIGH * self.ground.layers().last().map_or(0.0, |base| base.vs);
        self.ground.phase_velocity(self.wave, 0, hertz).unwrap_or_else(leaking) / hertz
    }

    /// The ground that explains the waves best with the Vp of another, and how much of their coherence that costs.
    pub fn with_vp(&self, vp: Ground) -> Result<(Ground, f64)> {
        match &self.source {
            Source::Curve(curve) => Ok((Ground::of_curve(self.wave, curve, &Vp::Of(vp)).map_err(Error::new)?, 0.0)),
            Source::Records(measured) => {
                let (spread, fit) = &**measured;
                let refit = spread.refit(fit, &Vp::Of(vp)).map_err(Error::new)?;
                Ok((refit.ground, fit.coherence - refit.coherence))
            }
        }
    }

    /// The depth of the water table, if the waves show one.
    pub fn water_table(&self) -> Option<f64> {
        if let Source::Records(measured) = &self.source { measured.1.water_table } else { None }
    }

    /// Chooses the band and the offsets, and returns any warnings.
    pub fn choose(&self, given: &mut Given, line: &Line) -> Vec<String> {
        let (lowest, highest) = self.band;
        let mut warnings = Vec::new();
        let whence = match &self.source {
            Source::Curve(_) => "data.dispersion covers these frequencies".into(),
            Source::Records(measured) => {
                let coherence = measured.1.coherence;
                warnings.extend((coherence < COHERENT).then(|| format!(
                    "no layered ground follows the surface waves well (their coherence is {coherence:.2}), so the starting Vs may be wrong: see the dispersion in the report, and give your own curve as data.dispersion"
                )));
                format!("the surface waves are coherent here ({coherence:.2})")
            }
        };
        given.choose(Chosen::Band { lowest, highest }, format!("{whence}, and long enough for the receivers' spacing"));
        if let Some(metres) = self.cut_at {
            given.choose(
                Chosen::Offsets(three_digits(metres)),
                "beyond this, the records end before the surface waves have passed",
            );
            warnings.push(format!(
                "the records end too early for surface waves: those have run only {metres:.0} of {:.0} m by then. Vs is measured to about {:.1} m down, and guessed from Vp below. Record for longer to see deeper",
                line.reach(),
                self.longest / 3.0
            ));
        }
        warnings
    }
}
