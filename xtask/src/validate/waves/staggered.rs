//! Fields on a staggered grid, and their slopes to fourth order, with a convolutional absorbing layer (Komatitsch & Martin 2007).

/// The cells of the absorbing layer, and those around a field that hold its mirror image or zeros.
pub const LAYER: usize = 20;
const RIM: usize = 2;
/// The absorbing layer would reflect this part of a wave if its cells were small.
const REFLECTION: f64 = 1e-4;

/// The cells, with those of the absorbing layer, and the steps in time.
#[derive(Clone, Copy)]
pub struct Lattice {
    pub rows: usize,
    pub columns: usize,
    /// The rows of the absorbing layer above the model. There are none over a free surface.
    pub top: usize,
    pub cell: f64,
    pub step: f64,
    pub fastest: f64,
    /// The angular frequency that matters most.
    pub omega: f64,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Axis {
    Across,
    Down,
}

/// Where a value lies along an axis: on the nodes, or half a cell after them.
#[derive(Clone, Copy, PartialEq)]
pub enum On {
    Nodes,
    Halves,
}

/// How a field continues above a free surface, which lies on the first row of nodes.
#[derive(Clone, Copy)]
pub enum Image {
    Even,
    Odd,
}

impl On {
    pub fn offset(self) -> f64 {
        if self == Self::Halves { 0.5 } else { 0.0 }
    }
}

#[derive(Clone)]
pub struct Field {
    values: Vec<f32>,
    columns: usize,
}

impl Field {
    pub fn zeros(lattice: &Lattice) -> Self {
        Self { values: vec![0.0; (lattice.rows + 2 * RIM) * (lattice.columns + 2 * RIM)], columns: lattice.columns }
    }

    #[inline(always)]
    fn stride(&self) -> usize {
        self.columns + 2 * RIM
    }

    #[inline(always)]
    fn start(&self, row: usize) -> usize {
        (row + RIM) * self.stride() + RIM
    }

    #[inline(always)]
    pub fn row(&mut self, row: usize) -> &mut [f32] {
        let start = self.start(row);
        &mut self.values[start..start + self.columns]
    }

    /// Fills the rows above a free surface. The field's own rows lie `on` the nodes or between them.
    pub fn mirror(&mut self, on: On, image: Image) {
        let (stride, sign) = (self.stride(), if matches!(image, Image::Odd) { -1.0 } else { 1.0 });
        if let (On::Nodes, Image::Odd) = (on, image) {
            self.row(0).fill(0.0);
        }
        for above in 1..=RIM {
            let (rim, below) = self.values.split_at_mut(RIM * stride);
            let source = &below[(above - usize::from(on == On::Halves)) * stride..];
            rim[(RIM - above) * stride..][..stride].iter_mut().zip(source).for_each(|(to, from)| *to = sign * from);
        }
    }
}

/// The slope of a field along one axis, times the step in time.
#[derive(Clone)]
pub struct Slope {
    axis: Axis,
    /// Where the slope lies. The field lies half a cell from it.
    on: On,
    weights: [f32; 2],
    /// For each place along the axis: what the layer's memory keeps of itself in a step, and what it takes of the slope.
    keeps: Vec<f32>,
    takes: Vec<f32>,
    memory: Field,
    values: Vec<f32>,
}

impl Slope {
    pub fn new(lattice: &Lattice, axis: Axis, on: On) -> Self {
        let (before, count) = if axis == Axis::Down { (lattice.top, lattice.rows) } else { (LAYER, lattice.columns) };
        let strongest = -1.5 * lattice.fastest * REFLECTION.ln() / (LAYER as f64 * lattice.cell);
        let factors = |index: usize| {
            let place = index as f64 + on.offset();
            let inside = (before as f64 - place).max(place - (count - 1 - LAYER) as f64).max(0.0) / LAYER as f64;
            let (damping, shift) = (strongest * inside * inside, 0.5 * lattice.omega * (1.0 - inside).max(0.1));
            let keeps = (-(damping + shift) * lattice.step).exp();
            (keeps as f32, (damping * (keeps - 1.0) / (damping + shift)) as f32)
        };
        let (keeps, takes) = (0..count).map(factors).unzip();
        let weights = [9.0 / 8.0, -1.0 / 24.0].map(|weight| (weight * lattice.step / lattice.cell) as f32);
        Self { axis, on, weights, keeps, takes, memory: Field::zeros(lattice), values: vec![0.0; lattice.columns] }
    }

    /// That of one row. It must be asked for once in each step.
    #[inline(always)]
    pub fn of(&mut self, field: &Field, row: usize) -> &mut [f32] {
        /// Adding and subtracting this turns the faint numbers ahead of a wave into zeros. Subnormal ones would be slow.
        const FAINT: f32 = 1e-18;
        let (apart, count) = (if self.axis == Axis::Down { field.stride() } else { 1 }, self.values.len());
        let first = field.start(row) - apart * (1 + usize::from(self.on == On::Nodes));
        let line = |place: usize| &field.values[first + place * apart..][..count];
        let (a, b, c, d, [near, far], values) =
            (line(0), line(1), line(2), line(3), self.weights, &mut self.values[..count]);
        for k in 0..count {
            values[k] = (near * (c[k] - b[k]) + far * (d[k] - a[k]) + FAINT) - FAINT;
        }
        let memory = self.memory.row(row);
        let absorb = |value: &mut f32, memory: &mut f32, keeps: f32, takes: f32| {
            *memory = keeps * *memory + takes * *value;
            *value += *memory;
        };
        if self.axis == Axis::Across {
            // It is quicker to take whole vectors, though the last of them reaches into the model.
            for side in [0..LAYER + 4, count - LAYER - 4..count] {
                let factors = self.keeps[side.clone()].iter().zip(&self.takes[side.clone()]);
                let pairs = values[side.clone()].iter_mut().zip(&mut memory[side]);
                pairs.zip(factors).for_each(|((value, memory), (&keeps, &takes))| absorb(value, memory, keeps, takes));
            }
        } else if self.takes[row] != 0.0 {
            let (keeps, takes) = (self.keeps[row], self.takes[row]);
            values.iter_mut().zip(memory).for_each(|(value, memory)| absorb(value, memory, keeps, takes));
        }
        values
    }
}
