/// What a source exerts or a receiver records.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Kind {
    /// Pressure. In a solid, an explosion as a source and the divergence of the displacement as a receiver.
    Pressure,
    /// A force or a displacement along x.
    Horizontal,
    /// A force or a displacement along z, which points down.
    Vertical,
    /// A force or a displacement across the line.
    Transverse,
}
