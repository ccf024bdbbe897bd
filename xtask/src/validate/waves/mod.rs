//! A small finite-difference solver in the time domain. It shares nothing with fwi, so its records hold the errors of
//! modelling that records from elsewhere do.

mod equations;
mod staggered;
#[cfg(test)]
mod tests;

use std::f64::consts::TAU;

use rayon::prelude::*;

use self::equations::{InPlane, Pressure, Transverse, UnderWater, Waves};
use self::staggered::{LAYER, Lattice, On};

/// The step in time, as a part of the time that the fastest wave takes across a cell. The scheme is stable up to 0.6.
const COURANT: f64 = 0.5;
/// A cell's properties are the mean of so many depths in it.
const DEPTHS: usize = 4;

/// A row and a column of the grid.
type Node = (usize, usize);

/// In metres along the line, and down from the top of the model.
#[derive(Clone, Copy, PartialEq)]
pub struct Point {
    pub x: f64,
    pub z: f64,
}

#[derive(Clone, Copy)]
pub struct Rock {
    pub vp: f64,
    pub vs: f64,
    pub density: f64,
    pub q: f64,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Wave {
    /// In a fluid that goes on above the model.
    Buried,
    /// In a fluid under a free surface.
    Marine,
    /// From explosions to hydrophones, in water over rock that carries S waves.
    OverSolid,
    /// P and SV, from a vertical force to vertical geophones.
    InPlane,
    /// SH.
    Transverse,
}

/// An earth, with how its waves are computed and recorded.
pub struct Simulation<'a> {
    pub wave: Wave,
    pub rock: &'a (dyn Fn(Point) -> Rock + Sync),
    /// The lower right corner of the model. Its edges go on beyond that.
    pub corner: Point,
    /// Stations stand on the nearest node.
    pub cell: f64,
    /// The frequency at which the velocities and Q hold.
    pub hertz: f64,
    pub interval: f64,
    pub samples: usize,
}

impl Simulation<'_> {
    fn lattice(&self) -> Lattice {
        let [rows, columns] = [self.corner.z, self.corner.x].map(|length| (length / self.cell).round() as usize + 1);
        let speed = |(row, column): Node| {
            let rock = (self.rock)(Point { x: column as f64 * self.cell, z: row as f64 * self.cell });
            (1.0 + rock.q.recip()) * if self.wave == Wave::Transverse { rock.vs } else { rock.vp }
        };
        let fastest = ndarray::indices((rows, columns)).into_iter().map(speed).fold(0.0, f64::max);
        let step = self.interval / (self.interval * fastest / (COURANT * self.cell)).ceil();
        let top = if self.wave == Wave::Buried { LAYER } else { 0 };
        let (rows, columns) = (top + rows + LAYER, columns + 2 * LAYER);
        Lattice { rows, columns, top, cell: self.cell, step, fastest, omega: TAU * self.hertz }
    }

    /// The mean of a property over the cell around each place of a lattice.
    fn sample(&self, lattice: &Lattice, [down, across]: [On; 2], property: fn(Rock) -> f64) -> Vec<f32> {
        let mean = |(row, column): Node| {
            let x = ((column as f64 + across.offset() - LAYER as f64) * self.cell).clamp(0.0, self.corner.x);
            let top = row as f64 + down.offset() - lattice.top as f64 - 0.5;
            let depths =
                (0..DEPTHS).map(|k| ((top + (k as f64 + 0.5) / DEPTHS as f64) * self.cell).clamp(0.0, self.corner.z));
            (depths.map(|z| property((self.rock)(Point { x, z }))).sum::<f64>() / DEPTHS as f64) as f32
        };
        ndarray::indices((lattice.rows, lattice.columns)).into_iter().map(mean).collect()
    }

    /// The traces of each source at its own receivers, for a `wavelet` that is a function of time.
    pub fn record(&self, shots: &[Shot], wavelet: &(dyn Fn(f64) -> f64 + Sync)) -> Vec<Vec<Vec<f64>>> {
        let lattice = self.lattice();
        let sample = |on, property| self.sample(&lattice, on, property);
        match self.wave {
            Wave::Buried | Wave::Marine => self.shoot(&lattice, &Pressure::new(&lattice, &sample), shots, wavelet),
            Wave::OverSolid => self.shoot(&lattice, &UnderWater(InPlane::new(&lattice, &sample)), shots, wavelet),
            Wave::InPlane => self.shoot(&lattice, &InPlane::new(&lattice, &sample), shots, wavelet),
            Wave::Transverse => self.shoot(&lattice, &Transverse::new(&lattice, &sample), shots, wavelet),
        }
    }

    fn shoot<W: Waves + Clone + Sync>(
        &self,
        lattice: &Lattice,
        at_rest: &W,
        shots: &[Shot],
        wavelet: &(dyn Fn(f64) -> f64 + Sync),
    ) -> Vec<Vec<Vec<f64>>> {
        let node = |at: Point| {
            ((at.z / self.cell).round() as usize + lattice.top, (at.x / self.cell).round() as usize + LAYER)
        };
        let (steps, strength) = ((self.interval / lattice.step).round() as usize, lattice.step / self.cell.powi(2));
        let one = |Shot { source, receivers }: &Shot| {
            let (mut waves, mut traces) = (at_rest.clone(), vec![Vec::new(); receivers.len()]);
            for sample in 0..self.samples {
                traces.iter_mut().zip(receivers).for_each(|(trace, &at)| trace.push(f64::from(waves.read(node(at)))));
                for step in sample * steps..(sample + 1) * steps {
                    pulp::Arch::new().dispatch(Step(&mut waves));
                    waves.push(node(*source), (strength * wavelet((step as f64 + 0.5) * lattice.step)) as f32);
                }
            }
            traces
        };
        shots.par_iter().with_max_len(1).map(one).collect()
    }
}

/// A source, and the receivers that record it.
pub struct Shot {
    pub source: Point,
    pub receivers: Vec<Point>,
}

/// One step in time, compiled for each instruction set.
struct Step<'a, W>(&'a mut W);

impl<W: Waves> pulp::WithSimd for Step<'_, W> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: pulp::Simd>(self, _: S) {
        self.0.step();
    }
}
