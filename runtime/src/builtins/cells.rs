//! Cells, in which compiled code keeps a value that it computes at most once.

use crate::native::{Argument, Call, Cell, natives};
use crate::value::{Handle, Kind, Owned, Type, Value};

natives!(
    #[declare(effect = World, role = Role::MakesCell, ranks = Ranks::Private)]
    fn cell() -> Result<Handle> {
        Ok(Handle::boxed(Cell::default()))
    }

    #[declare(effect = World, role = Role::ReadsCell, ranks = Ranks::Private)]
    fn recall(cell: &Cell) -> Result<Option<Owned>> {
        Ok(cell.value.get().cloned())
    }

    #[declare(effect = World, role = Role::FillsCell, ranks = Ranks::Private)]
    fn remember(cell: &Cell, value: Value) -> Result<()> {
        cell.value.get_or_init(|| value.to_owned());
        Ok(())
    }
);

impl<'a> Argument<'a> for &'a Cell {
    fn accepts(ty: Type) -> bool {
        matches!(ty.kind(), Kind::Cell(_))
    }

    #[inline]
    fn from_value(value: Value<'a>, _: &'a Call<'a>) -> crate::Result<Self> {
        Ok(value.object())
    }
}
