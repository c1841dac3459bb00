//! Declaring natives as Rust functions.

/// Declares each function as a [`Native`](super::Native), at `NAME::NATIVE`, and lists them all as `NATIVES`.
///
/// - The doc comment is the built-in's entry in the reference.
/// - Scripts can call a `pub fn`. Only the compiler calls the others.
/// - The Rust types of the parameters and of the result give their GBL types. An `Option` may be left out.
/// - `#[declare(…)]` gives the effect, and then any field of the `Native` that is not as usual, such as `generics`.
/// - `#[gbl(…)]` does the same for the fields of a [`Parameter`](super::Parameter).
macro_rules! natives {
    ($(
        $(#[doc = $doc:literal])*
        #[declare(effect = $effect:ident $(, $field:ident = $value:expr)* $(,)?)]
        $visibility:vis fn $name:ident(
            $($(#[gbl($($detail:ident = $detail_value:expr),*)])? $parameter:ident: $ty:ty),* $(,)?
        ) -> Result<$result:ty> $body:block
    )*) => {
        pub static NATIVES: &[&$crate::native::Native] = &[$(&$name::NATIVE),*];

        $(
            // A built-in has a parameter for each of its options.
            #[allow(clippy::too_many_arguments)]
            fn $name($($parameter: $ty),*) -> $crate::error::Result<$result> $body

            // A native may have no parameters, and may override nothing.
            #[allow(unused_mut, unused_variables, unused_imports, clippy::needless_update)]
            pub mod $name {
                use super::*;
                use $crate::native::{Arguments, Effect, FromArguments, Native, Parameter, Ranks, Returned, Role};

                pub static NATIVE: Native = Native {
                    $($field: $value,)*
                    ..Native {
                        name: stringify!($name),
                        doc: concat!($($doc),*),
                        is_public: !stringify!($visibility).is_empty(),
                        generics: "",
                        parameters: || {
                            let mut all = Vec::new();
                            $(for parameter in <$ty as FromArguments>::declare(stringify!($parameter)) {
                                all.push(Parameter { $($($detail: $detail_value,)*)? ..parameter });
                            })*
                            all
                        },
                        result: <$result as Returned>::TYPE,
                        conditions: "",
                        effect: Effect::$effect,
                        role: Role::Ordinary,
                        consumes_first: false $(|| <$ty as FromArguments>::CONSUMES)*,
                        ranks: Ranks::Each,
                        function: |call| {
                            let mut arguments = Arguments::new(call);
                            let result = super::$name($(<$ty as FromArguments>::read(&mut arguments)?),*)?;
                            Ok(Returned::into_value(result, arguments.call().result_type()))
                        },
                    }
                };
            }
        )*
    };
}

/// Lets natives share options: a parameter of the struct's type stands for a parameter for each of its fields.
macro_rules! option_group {
    ($group:ident $(<$lifetime:lifetime>)? { $($field:ident: $ty:ty),* $(,)? }) => {
        impl<'a> $crate::native::FromArguments<'a> for $group $(<$lifetime>)? {
            fn declare(_: &'static str) -> Vec<$crate::native::Parameter> {
                [$(<$ty as $crate::native::FromArguments>::declare(stringify!($field))),*].concat()
            }

            fn read(arguments: &mut $crate::native::Arguments<'a>) -> $crate::error::Result<Self> {
                Ok($group { $($field: <$ty as $crate::native::FromArguments>::read(arguments)?),* })
            }
        }
    };
}

pub(crate) use {natives, option_group};
