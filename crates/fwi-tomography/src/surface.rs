use crate::{Error, Point};

/// The top of the ground or of the sea. No ray runs above it.
#[derive(Clone, Debug, PartialEq)]
pub struct Surface(Vec<Point>);

impl Surface {
    /// At one z everywhere.
    pub fn level(z: f64) -> Self {
        Self(vec![[0.0, z]])
    }

    /// Straight between these points, and level beyond them. Of several at one x, the highest counts.
    pub fn through(points: impl IntoIterator<Item = Point>) -> Result<Self, Error> {
        let mut points: Vec<Point> = points.into_iter().collect();
        Error::check_positive("the number of points on the surface", points.len() as f64)?;
        points.as_flattened().iter().try_for_each(|&value| Error::check_finite("a position on the surface", value))?;
        points.sort_by(|a, b| a[0].total_cmp(&b[0]).then(a[1].total_cmp(&b[1])));
        points.dedup_by_key(|point| point[0]);
        Ok(Self(points))
    }

    /// The same with every x negated.
    pub fn mirrored(&self) -> Self {
        Self(self.0.iter().rev().map(|&[x, z]| [0.0 - x, z]).collect())
    }

    /// Its z at a distance along the line.
    pub fn at(&self, x: f64) -> f64 {
        let after = self.0.partition_point(|point| point[0] <= x);
        match (self.0[..after].last(), self.0.get(after)) {
            (Some(a), Some(b)) => a[1] + (b[1] - a[1]) * (x - a[0]) / (b[0] - a[0]),
            (a, b) => a.or(b).map_or(0.0, |end| end[1]),
        }
    }

    /// The points between which it runs, in order along the line.
    pub fn points(&self) -> &[Point] {
        &self.0
    }
}
