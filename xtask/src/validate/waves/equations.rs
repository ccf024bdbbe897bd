//! Velocity and stress in turn (Virieux 1986), for pressure, SH and P-SV waves. Each stress relaxes as one standard linear solid.

use super::staggered::Axis::{Across, Down};
use super::staggered::Image::{Even, Odd};
use super::staggered::On::{Halves, Nodes};
use super::staggered::{Field, Lattice, On, Slope};
use super::{Node, Rock};

/// Gives the mean of a property of the rock over the cell around each place, row by row. The places lie on these rows and columns.
pub type Sample<'a> = &'a dyn Fn([On; 2], fn(Rock) -> f64) -> Vec<f32>;

/// The state of one shot.
pub trait Waves {
    fn step(&mut self);
    /// Adds one step's worth of a source: a volume in a fluid, and a force in a solid.
    fn push(&mut self, at: Node, amount: f32);
    /// The pressure in a fluid, and the velocity along the source's force in a solid.
    fn read(&mut self, at: Node) -> f32;
}

/// A velocity of the particles, with one over the density where it lies.
#[derive(Clone)]
struct Velocity {
    field: Field,
    buoyancy: Vec<f32>,
}

/// A stress, with its memory and one over Q where it lies.
#[derive(Clone)]
struct Stress {
    field: Field,
    memory: Field,
    loss: Vec<f32>,
    /// What the memory keeps of itself in a step, and what it takes of the change in the stress for a Q of 1.
    relaxing: [f32; 2],
}

fn inverses(values: Vec<f32>) -> Vec<f32> {
    values.into_iter().map(f32::recip).collect()
}

/// Thin beds yield one after the other, so it is the inverses of their moduli that are averaged.
fn moduli(sample: Sample, on: [On; 2], inverse: fn(Rock) -> f64) -> Vec<f32> {
    inverses(sample(on, inverse))
}

fn p_compliance(rock: Rock) -> f64 {
    (rock.density * rock.vp * rock.vp).recip()
}

fn s_compliance(rock: Rock) -> f64 {
    (rock.density * rock.vs * rock.vs).recip()
}

#[inline(always)]
fn add<'a>(sums: &'a mut [f32], more: &[f32]) -> &'a mut [f32] {
    sums.iter_mut().zip(more).for_each(|(sum, more)| *sum += more);
    sums
}

/// A row of strains times the moduli of that row.
#[inline(always)]
fn times<'a>(strains: &'a mut [f32], moduli: &[f32], row: usize) -> &'a mut [f32] {
    let moduli = &moduli[row * strains.len()..];
    strains.iter_mut().zip(moduli).for_each(|(strain, modulus)| *strain *= modulus);
    strains
}

impl Velocity {
    fn new(lattice: &Lattice, sample: Sample, on: [On; 2]) -> Self {
        Self { field: Field::zeros(lattice), buoyancy: inverses(sample(on, |rock| rock.density)) }
    }

    #[inline(always)]
    fn accelerate(&mut self, row: usize, forces: &mut [f32]) {
        add(self.field.row(row), times(forces, &self.buoyancy, row));
    }

    fn push(&mut self, (row, column): Node, force: f32) {
        let line = self.field.row(row);
        line[column] += force * self.buoyancy[row * line.len() + column];
    }
}

impl Stress {
    /// Q and the velocities hold at the lattice's frequency. An octave from it, Q is a quarter higher.
    fn new(lattice: &Lattice, sample: Sample, on: [On; 2]) -> Self {
        let half = 0.5 * lattice.omega * lattice.step;
        let relaxing = [(1.0 - half) / (1.0 + half), -4.0 * half / (1.0 + half)].map(|factor| factor as f32);
        let loss = sample(on, |rock| rock.q.recip());
        Self { field: Field::zeros(lattice), memory: Field::zeros(lattice), loss, relaxing }
    }

    /// Takes the changes that a row would have without any loss.
    #[inline(always)]
    fn strain(&mut self, row: usize, changes: &[f32]) {
        let ([keeps, takes], losses) = (self.relaxing, &self.loss[row * changes.len()..]);
        let own = self.field.row(row).iter_mut().zip(self.memory.row(row));
        for ((stress, memory), (change, loss)) in own.zip(changes.iter().zip(losses)) {
            let next = keeps * *memory + takes * loss * change;
            *stress += (1.0 + loss) * change + 0.5 * (*memory + next);
            *memory = next;
        }
    }
}

/// The slopes across and down of a field on the nodes, and those that lead back to the nodes.
#[derive(Clone)]
struct Slopes {
    from_nodes: [Slope; 2],
    to_nodes: [Slope; 2],
}

impl Slopes {
    fn new(lattice: &Lattice) -> Self {
        let both = |on| [Across, Down].map(|axis| Slope::new(lattice, axis, on));
        Self { from_nodes: both(Halves), to_nodes: both(Nodes) }
    }
}

#[derive(Clone)]
pub struct Pressure {
    lattice: Lattice,
    pressure: Stress,
    bulk: Vec<f32>,
    across: Velocity,
    down: Velocity,
    slopes: Slopes,
}

impl Pressure {
    pub fn new(lattice: &Lattice, sample: Sample) -> Self {
        Self {
            lattice: *lattice,
            pressure: Stress::new(lattice, sample, [Nodes, Nodes]),
            bulk: moduli(sample, [Nodes, Nodes], p_compliance),
            across: Velocity::new(lattice, sample, [Nodes, Halves]),
            down: Velocity::new(lattice, sample, [Halves, Nodes]),
            slopes: Slopes::new(lattice),
        }
    }
}

impl Waves for Pressure {
    #[inline(always)]
    fn step(&mut self) {
        let Self { lattice, pressure, bulk, across, down, slopes: Slopes { from_nodes, to_nodes: [x, z] } } = self;
        if lattice.top == 0 {
            pressure.field.mirror(Nodes, Odd);
        }
        for row in 0..lattice.rows {
            across.accelerate(row, from_nodes[0].of(&pressure.field, row));
            down.accelerate(row, from_nodes[1].of(&pressure.field, row));
        }
        if lattice.top == 0 {
            down.field.mirror(Halves, Even);
        }
        for row in 0..lattice.rows {
            pressure.strain(row, times(add(x.of(&across.field, row), z.of(&down.field, row)), bulk, row));
        }
    }

    fn push(&mut self, (row, column): Node, amount: f32) {
        self.pressure.field.row(row)[column] += amount * self.bulk[row * self.lattice.columns + column];
    }

    fn read(&mut self, (row, column): Node) -> f32 {
        self.pressure.field.row(row)[column]
    }
}

/// Under a free surface.
#[derive(Clone)]
pub struct Transverse {
    rows: usize,
    velocity: Velocity,
    /// On planes that face across and down, each with its moduli.
    shears: [(Stress, Vec<f32>); 2],
    slopes: Slopes,
}

impl Transverse {
    pub fn new(lattice: &Lattice, sample: Sample) -> Self {
        let shear = |on| (Stress::new(lattice, sample, on), moduli(sample, on, s_compliance));
        let (velocity, shears) =
            (Velocity::new(lattice, sample, [Nodes, Nodes]), [[Nodes, Halves], [Halves, Nodes]].map(shear));
        Self { rows: lattice.rows, velocity, shears, slopes: Slopes::new(lattice) }
    }
}

impl Waves for Transverse {
    #[inline(always)]
    fn step(&mut self) {
        let Self { rows, velocity, shears, slopes: Slopes { from_nodes, to_nodes: [x, z] } } = self;
        velocity.field.mirror(Nodes, Even);
        for row in 0..*rows {
            for ((stress, moduli), slope) in shears.iter_mut().zip(&mut *from_nodes) {
                stress.strain(row, times(slope.of(&velocity.field, row), moduli, row));
            }
        }
        shears[1].0.field.mirror(Halves, Odd);
        for row in 0..*rows {
            velocity.accelerate(row, add(x.of(&shears[0].0.field, row), z.of(&shears[1].0.field, row)));
        }
    }

    fn push(&mut self, at: Node, amount: f32) {
        self.velocity.push(at, amount);
    }

    fn read(&mut self, (row, column): Node) -> f32 {
        self.velocity.field.row(row)[column]
    }
}

/// Under a free surface, which holds the normal stresses (Levander 1988). Stations lie half a cell below their nodes.
#[derive(Clone)]
pub struct InPlane {
    rows: usize,
    across: Velocity,
    down: Velocity,
    /// The normal stresses across and down, and the shear stress.
    xx: Stress,
    zz: Stress,
    xz: Stress,
    /// The moduli of P and of S waves on the nodes, and that of S waves where the shear stress lies.
    moduli: [Vec<f32>; 3],
    of_stresses: Slopes,
    of_velocities: Slopes,
}

impl InPlane {
    pub fn new(lattice: &Lattice, sample: Sample) -> Self {
        let stress = |on| Stress::new(lattice, sample, [on; 2]);
        let of = |on, compliance: fn(Rock) -> f64| moduli(sample, [on; 2], compliance);
        Self {
            rows: lattice.rows,
            across: Velocity::new(lattice, sample, [Nodes, Halves]),
            down: Velocity::new(lattice, sample, [Halves, Nodes]),
            xx: stress(Nodes),
            zz: stress(Nodes),
            xz: stress(Halves),
            moduli: [of(Nodes, p_compliance), of(Nodes, s_compliance), of(Halves, s_compliance)],
            of_stresses: Slopes::new(lattice),
            of_velocities: Slopes::new(lattice),
        }
    }
}

impl InPlane {
    /// Steps the stresses.
    #[inline(always)]
    fn strain(&mut self) {
        let Self { rows, across, down, xx, zz, xz, moduli: [p, s, between], of_velocities, .. } = self;
        across.field.mirror(Nodes, Even);
        down.field.mirror(Halves, Even);
        let Slopes { from_nodes: [half_x, half_z], to_nodes: [x, z] } = of_velocities;
        for row in 0..*rows {
            let (wider, taller) = (x.of(&across.field, row), z.of(&down.field, row));
            let moduli = p[row * wider.len()..].iter().zip(&s[row * wider.len()..]);
            for ((wider, taller), (p, s)) in wider.iter_mut().zip(&mut *taller).zip(moduli) {
                // The surface is free to shrink in depth, as far as leaves no stress on it.
                let (lame, own) = (p - 2.0 * s, *taller);
                let own = if row == 0 { -lame / p * *wider } else { own };
                (*wider, *taller) = (p * *wider + lame * own, lame * *wider + p * own);
            }
            xx.strain(row, wider);
            zz.strain(row, taller);
            xz.strain(row, times(add(half_z.of(&across.field, row), half_x.of(&down.field, row)), between, row));
        }
    }

    /// Steps the velocities.
    #[inline(always)]
    fn accelerate(&mut self) {
        let Self { rows, across, down, xx, zz, xz, of_stresses, .. } = self;
        zz.field.mirror(Nodes, Odd);
        xz.field.mirror(Halves, Odd);
        let Slopes { from_nodes: [half_x, half_z], to_nodes: [x, z] } = of_stresses;
        for row in 0..*rows {
            across.accelerate(row, add(half_x.of(&xx.field, row), z.of(&xz.field, row)));
            down.accelerate(row, add(x.of(&xz.field, row), half_z.of(&zz.field, row)));
        }
    }
}

impl Waves for InPlane {
    #[inline(always)]
    fn step(&mut self) {
        self.strain();
        self.accelerate();
    }

    fn push(&mut self, at: Node, amount: f32) {
        self.down.push(at, amount);
    }

    fn read(&mut self, (row, column): Node) -> f32 {
        self.down.field.row(row)[column]
    }
}

/// Explosions and hydrophones in water over a solid. The water is rock with a Vs of zero.
#[derive(Clone)]
pub struct UnderWater(pub InPlane);

impl Waves for UnderWater {
    #[inline(always)]
    fn step(&mut self) {
        // A source is added to whatever was stepped last.
        self.0.accelerate();
        self.0.strain();
    }

    fn push(&mut self, (row, column): Node, amount: f32) {
        let InPlane { xx, zz, moduli: [bulk, ..], .. } = &mut self.0;
        for stress in [xx, zz] {
            let line = stress.field.row(row);
            line[column] += amount * bulk[row * line.len() + column];
        }
    }

    fn read(&mut self, (row, column): Node) -> f32 {
        self.0.zz.field.row(row)[column]
    }
}
