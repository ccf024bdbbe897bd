//! The ground of the examples. Lengths are in metres.

use fwi::ndarray::Array2;

/// The true Vp and Vs, then those of the start.
pub type Models = [Array2<f64>; 4];

/// Some models on a grid, given their `values` at (x, z).
fn sample<const N: usize>(shape: (usize, usize), cell: f64, values: impl Fn(f64, f64) -> [f64; N]) -> [Array2<f64>; N] {
    std::array::from_fn(|k| Array2::from_shape_fn(shape, |(i, j)| values(cell * j as f64, cell * i as f64)[k]))
}

fn table(xs: impl Iterator<Item = f64>, depth: impl Fn(f64) -> f64) -> String {
    xs.fold("x,z\n".to_owned(), |text, x| text + &format!("{x},{:.3}\n", depth(x)))
}

/// Soil with a soft pocket, over rock that rises towards the right. The table is the surface.
pub fn land() -> (Models, String) {
    let surface = |x: f64| 4.0 - 3.2 * (-((x - 28.0) / 16.0).powi(2)).exp();
    let models = sample((33, 101), 0.75, |x, z| {
        let depth = (z - surface(x)).max(0.0);
        let pocket = (-((x - 50.0) / 5.0).powi(4) - ((depth - 2.5) / 1.8).powi(4)).exp();
        let rock = 0.5 + 0.5 * (z - 12.5 + 0.04 * x).tanh();
        let vs = (190.0 + 9.0 * depth) * (1.0 - 0.22 * pocket) * (1.0 - rock) + 420.0 * rock;
        let start = 190.0 + 230.0 * (depth / 13.0).min(1.0);
        [2.1 * vs, vs, 2.1 * start, start]
    });
    (models, table((0..=100).map(|k| 0.75 * f64::from(k)), surface))
}

/// Layers under 150 to 400 m of water, with a gas sand that is slow in Vp and not in Vs. The table is the stations.
pub fn sea_floor() -> (Models, String) {
    let floor = |x: f64| 275.0 + 125.0 * ((x - 2000.0) / 900.0).tanh();
    let models = sample((61, 161), 25.0, |x, z| {
        if z < floor(x) {
            return [1500.0, 0.0, 1500.0, 0.0];
        }
        let trend = |z: f64| 1750.0 + 0.9 * z;
        let layered = trend(((z - 40.0 * (x / 500.0).sin()) / 220.0).floor() * 220.0 + 110.0);
        let gas = if ((x - 2300.0) / 450.0).hypot((z - 750.0) / 70.0) < 1.0 { 0.85 } else { 1.0 };
        [gas * layered, layered / 2.0, trend(z), trend(z) / 2.0]
    });
    (models, table((0..20).map(|k| 100.0 + 200.0 * f64::from(k)), floor))
}

/// Dipping beds between two boreholes, with a slow channel that neither has met. The tables are the sources and the receivers.
pub fn crosswell() -> (Array2<f64>, [String; 2]) {
    let beds = [(425.0, 2500.0), (455.0, 2850.0), (470.0, 2600.0), (525.0, 3000.0), (f64::INFINITY, 3250.0)];
    let vp = Array2::from_shape_fn((101, 71), |(i, j)| {
        let (x, z) = (2.0 * j as f64 - 20.0, 2.0 * i as f64 + 380.0);
        let bed = beds.iter().find(|(base, _)| z < base + 0.1 * x).map_or(0.0, |bed| bed.1);
        if ((x - 50.0) / 22.0).hypot((z - 500.0) / 9.0) < 1.0 { 0.88 * bed } else { bed }
    });
    // The second hole is a few degrees off the vertical.
    let hole = |step: usize, x: fn(f64) -> f64| {
        let depths = (400..=560).step_by(step).map(f64::from);
        depths.fold("x,z\n".to_owned(), |text, z| text + &format!("{:.2},{z}\n", x(z)))
    };
    (vp, [hole(10, |_| 0.0), hole(4, |z| 100.0 - 0.04 * (z - 400.0))])
}

/// Vs of soil that fills a buried valley, with a stiff lens in it.
pub fn valley() -> Array2<f64> {
    Array2::from_shape_fn((29, 101), |(i, j)| {
        let (x, z) = (0.75 * j as f64, 0.75 * i as f64);
        let rock = 0.5 + 0.5 * (z - 6.0 - 4.0 * (-((x - 45.0) / 10.0).powi(2)).exp()).tanh();
        let lens = (-((x - 20.0) / 5.0).powi(4) - ((z - 2.5) / 1.2).powi(4)).exp();
        (180.0 + 6.0 * z) * (1.0 + 0.25 * lens) * (1.0 - rock) + 420.0 * rock
    })
}

/// Beds under 200 m of water, with a slow cloud of gas that takes much energy: the true Vp, the starting Vp, and the true Q.
pub fn gas() -> [Array2<f64>; 3] {
    sample((49, 161), 25.0, |x, z| {
        if z < 200.0 {
            return [1500.0, 1500.0, 1e4];
        }
        let trend = |z: f64| 1550.0 + 1.1 * z;
        let layered = trend(((z - 30.0 * (x / 450.0).sin()) / 150.0).floor() * 150.0 + 75.0);
        let cloud = (-((x - 2200.0) / 500.0).hypot((z - 500.0) / 140.0).powi(6)).exp();
        [layered * (1.0 - 0.08 * cloud), trend(z), (0.01 + 0.04 * cloud).recip()]
    })
}
