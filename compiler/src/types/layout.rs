//! From the checker's types to the runtime's, which know how values are laid out.

use super::tree::Program;
use super::ty::Ty;
use gbc_runtime::value::{Kind, RecordStyle, Type};

/// The runtime's type for a type that has no parameters.
pub fn type_of(ty: &Ty, program: &Program) -> Type {
    Type::new(kind_of(ty, program, &mut |inner| type_of(inner, program)))
}

/// The runtime's kind of a type that has no parameters. `layout` gives the runtime's type of each type inside it.
pub fn kind_of(ty: &Ty, program: &Program, layout: &mut impl FnMut(&Ty) -> Type) -> Kind {
    let mut all = |types: &[Ty]| types.iter().map(&mut *layout).collect::<Vec<Type>>();
    let mut record = |style| Kind::Record(style, all(&ty.fields(program).expect("a record type")));
    match ty {
        Ty::Bool => Kind::Bool,
        Ty::Int => Kind::Int,
        Ty::Float => Kind::Float,
        Ty::F32 => Kind::F32,
        Ty::Str => Kind::Str,
        Ty::Ip => Kind::Ip,
        Ty::Tuple(_) => record(RecordStyle::Tuple),
        Ty::Complex(_) => record(RecordStyle::Complex),
        Ty::Range(_) => record(RecordStyle::Range),
        Ty::Struct(id, _) => {
            let declared = &program.structs[id.0];
            let fields = declared.fields.iter().map(|(name, _)| name.clone()).collect();
            record(RecordStyle::Struct { name: declared.name.clone(), fields })
        }
        Ty::List(item) => Kind::List(layout(item)),
        Ty::Set(item) => Kind::Set(layout(item)),
        Ty::Option(item) => Kind::Option(layout(item)),
        Ty::Stream(item) => Kind::Stream(layout(item)),
        Ty::Fn(params, result) => Kind::Fn(all(params), layout(result)),
        Ty::Matrix(parts) => {
            let [semiring, row, col] = &**parts;
            let value = layout(&semiring.value_type(program));
            Kind::Matrix { semiring: semiring.show(program, &[]), value, row: layout(row), col: layout(col) }
        }
        Ty::Vector(parts) => {
            let [semiring, key] = &**parts;
            let value = layout(&semiring.value_type(program));
            Kind::Vector { semiring: semiring.show(program, &[]), value, key: layout(key) }
        }
        Ty::Events(parts) | Ty::Archive(parts) => {
            let [semiring, row, col] = &**parts;
            let value = layout(&semiring.value_type(program));
            Kind::Source { name: ty.show(program, &[]), value, row: layout(row), col: layout(col) }
        }
        Ty::Semiring(..) | Ty::Param(_) | Ty::ValueOf(_) | Ty::Unknown(_) => panic!("no value has the type {ty:?}"),
    }
}
