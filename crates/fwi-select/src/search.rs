//! Finding the minimum of a criterion that may have several.

use std::convert::Infallible;

use rayon::prelude::*;

use crate::{Error, Residuals, Selector};

/// A chosen parameter.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Choice {
    /// The minimiser.
    pub mu: f64,
    /// `(mu, phi)` at each value of the scan, rising. Empty if the selector or the range leaves no choice.
    pub curve: Vec<(f64, f64)>,
}

/// Scans a logarithmic grid, halves the step around the best value a few times, and ends on a parabola's vertex.
#[derive(Clone, Copy, Debug)]
pub struct Search {
    lowest: f64,
    highest: f64,
    per_decade: usize,
    halvings: usize,
}

impl Search {
    /// Searches between two values, at four a decade with six halvings.
    pub fn new(lowest: f64, highest: f64) -> Result<Self, Error> {
        Error::check("the lowest mu", lowest, lowest > 0.0, "positive")?;
        Error::check("the highest mu", highest, highest >= lowest, "at least the lowest")?;
        Ok(Self { lowest, highest, per_decade: 4, halvings: 6 })
    }

    /// Trades accuracy for time: the scan costs one evaluation a value, and each halving two.
    pub fn with_effort(self, per_decade: usize, halvings: usize) -> Result<Self, Error> {
        Error::check(
            "the number of values a decade",
            per_decade as f64,
            (1..=1000).contains(&per_decade),
            "1 to 1000",
        )?;
        Error::check("the number of halvings", halvings as f64, halvings <= 50, "at most 50")?;
        Ok(Self { per_decade, halvings, ..self })
    }

    /// One value for all the columns of all the `parts`.
    pub fn pooled(&self, selector: &dyn Selector, parts: &[Residuals]) -> Choice {
        let Ok(choice) = self.pooled_with(selector, parts, |_| Ok::<(), Infallible>(()));
        choice
    }

    /// [`Self::pooled`] for data that several processes share. `sum` must replace each number by its sum over them.
    pub fn pooled_with<E>(
        &self,
        selector: &dyn Selector,
        parts: &[Residuals],
        mut sum: impl FnMut(&mut [f64]) -> Result<(), E>,
    ) -> Result<Choice, E> {
        let total = |mu: &Vec<f64>| {
            let tallies = parts.iter().flat_map(|part| selector.tally(part, &vec![mu[0]; part.columns()]));
            tallies.fold([0.0; 4], |sum, tally| std::array::from_fn(|k| sum[k] + tally[k]))
        };
        let mut choices = self.minimize(selector, 1, |trials| {
            let mut totals: Vec<[f64; 4]> = trials.par_iter().map(total).collect();
            sum(totals.as_flattened_mut())?;
            Ok(totals.into_iter().map(|total| vec![selector.score(total)]).collect())
        })?;
        Ok(choices.remove(0))
    }

    /// One value for each column.
    pub fn each(&self, selector: &dyn Selector, residuals: &Residuals) -> Vec<Choice> {
        let scores =
            |mu: &Vec<f64>| selector.tally(residuals, mu).into_iter().map(|tally| selector.score(tally)).collect();
        let Ok(choices) = self.minimize(selector, residuals.columns(), |trials| {
            Ok::<_, Infallible>(trials.par_iter().map(scores).collect())
        });
        choices
    }

    /// Runs `count` searches in step. A trial is one `mu` for each of them, and `evaluate` scores a batch of trials.
    fn minimize<E>(
        &self,
        selector: &dyn Selector,
        count: usize,
        mut evaluate: impl FnMut(&[Vec<f64>]) -> Result<Vec<Vec<f64>>, E>,
    ) -> Result<Vec<Choice>, E> {
        if let Some(mu) = selector.constant().or((self.lowest == self.highest).then_some(self.lowest)) {
            return Ok(vec![Choice { mu, curve: Vec::new() }; count]);
        }
        let span = self.highest.ln() - self.lowest.ln();
        let intervals = ((span / std::f64::consts::LN_10 * self.per_decade as f64 - 1e-6).ceil() as usize).max(1);
        let mut step = span / intervals as f64;
        let mu = |at: f64| (self.lowest.ln() + at).exp().clamp(self.lowest, self.highest);
        let grid: Vec<Vec<f64>> = (0..=intervals).map(|k| vec![mu(k as f64 * step); count]).collect();
        let scan = evaluate(&grid)?;

        let bracket =
            |search: usize| Bracket::around_best(0.0, step, &scan.iter().map(|row| row[search]).collect::<Vec<_>>());
        let mut brackets: Vec<Bracket> = (0..count).map(bracket).collect();
        for _ in 0..self.halvings {
            step /= 2.0;
            let inner = evaluate(&[-step, step].map(|shift| brackets.iter().map(|b| mu(b.at + shift)).collect()))?;
            for (search, bracket) in brackets.iter_mut().enumerate() {
                let [below, centre, above] = bracket.scores;
                let inside =
                    |side: usize, at: f64| if (0.0..=span).contains(&at) { inner[side][search] } else { f64::NAN };
                let scores = [below, inside(0, bracket.at - step), centre, inside(1, bracket.at + step), above];
                if centre.is_finite() {
                    *bracket = Bracket::around_best(bracket.at - 2.0 * step, step, &scores);
                }
            }
        }
        let choice = |(search, bracket): (usize, &Bracket)| Choice {
            mu: mu(bracket.at + step * bracket.vertex()),
            curve: grid.iter().zip(&scan).map(|(mu, scores)| (mu[search], scores[search])).collect(),
        };
        Ok(brackets.iter().enumerate().map(choice).collect())
    }
}

/// The best point so far, as `ln(mu / lowest)`, with the scores a step below it, on it and a step above it.
struct Bracket {
    at: f64,
    scores: [f64; 3],
}

impl Bracket {
    /// Of equal scores, the one with the largest `mu` wins: it is the most cautious.
    fn around_best(first: f64, step: f64, scores: &[f64]) -> Self {
        let score = |k: usize| scores.get(k).copied().filter(|score| !score.is_nan()).unwrap_or(f64::INFINITY);
        let best = (0..scores.len()).fold(0, |best, k| if score(k) <= score(best) { k } else { best });
        Self { at: first + best as f64 * step, scores: [best.wrapping_sub(1), best, best + 1].map(score) }
    }

    /// Where the parabola through the three scores is lowest, in steps.
    fn vertex(&self) -> f64 {
        let [below, centre, above] = self.scores;
        let shift = 0.5 * (below - above) / (below - 2.0 * centre + above);
        if shift.is_finite() { shift } else { 0.0 }
    }
}
