//! The Cranelift module: declaring functions, compiling those that are waiting, and keeping their code alive.
#![allow(unsafe_code)]

use super::emitter::Emitter;
use super::objects::Objects;
use super::{Settings, loops};
use crate::ir::{self, FuncId, Operator};
use cranelift_codegen::ir::{AbiParam, Signature, types};
use cranelift_codegen::isa::OwnedTargetIsa;
use cranelift_codegen::settings::{self, Configurable};
use cranelift_frontend::{FunctionBuilder, FunctionBuilderContext};
use cranelift_jit::{JITBuilder, JITModule};
use cranelift_module::Module;
use gbc_runtime::loops::Shape;
use gbc_runtime::tenant::Tenant;
use gbc_runtime::{Error, Result};
use rustc_hash::FxHashMap;
use std::sync::atomic::AtomicBool;
use std::sync::{Arc, LazyLock};

/// One machine function. Each returns a status, and takes its result's place rather than returning it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Unit {
    /// `(stack limit, result's place, the parameters' leaves…)`
    Direct(FuncId),
    /// The same, but with the first parameter passed by its address: for a closure, and for the entry.
    Indirect(FuncId),
    /// `(loop arguments)`
    Loop(Operator, Shape),
}

pub(super) struct Jit {
    pub ir: Arc<ir::Module>,
    pub settings: Settings,
    pub objects: Objects,
    /// The flag that the code polls: that of the tenant which compiled it.
    pub must_stop: Arc<AtomicBool>,
    /// `None` only while it is being dropped.
    module: Option<JITModule>,
    declared: FxHashMap<Unit, cranelift_module::FuncId>,
    waiting: Vec<Unit>,
    /// The Cranelift IR of each unit so far, if the settings ask for it.
    pub listing: String,
}

fn host() -> std::result::Result<OwnedTargetIsa, String> {
    let mut flags = settings::builder();
    let verifies = if cfg!(debug_assertions) { "true" } else { "false" };
    let chosen = [("opt_level", "speed"), ("enable_verifier", verifies), ("unwind_info", "false"), ("is_pic", "false")];
    chosen.into_iter().try_for_each(|(name, value)| flags.set(name, value)).map_err(|error| error.to_string())?;
    cranelift_native::builder()?.finish(settings::Flags::new(flags)).map_err(|error| error.to_string())
}

impl Jit {
    pub fn new(ir: Arc<ir::Module>, settings: Settings, objects: Objects) -> Result<Jit> {
        static HOST: LazyLock<std::result::Result<OwnedTargetIsa, String>> = LazyLock::new(host);
        let isa = HOST.clone().map_err(|cause| Error::new(format!("cannot compile for this processor: {cause}")))?;
        let module = Some(JITModule::new(JITBuilder::with_isa(isa, cranelift_module::default_libcall_names())));
        Ok(Jit {
            ir,
            settings,
            objects,
            must_stop: Tenant::current().must_stop.clone(),
            module,
            declared: FxHashMap::default(),
            waiting: Vec::new(),
            listing: String::new(),
        })
    }

    pub fn module(&mut self) -> &mut JITModule {
        self.module.as_mut().expect("a module that is not being dropped")
    }

    pub fn signature(
        &mut self,
        params: impl IntoIterator<Item = types::Type>,
        result: Option<types::Type>,
    ) -> Signature {
        let mut signature = self.module().make_signature();
        // The C convention on some targets wants small integers widened by the caller.
        signature.params.extend(
            params.into_iter().map(|ty| if ty == types::I8 { AbiParam::new(ty).uext() } else { AbiParam::new(ty) }),
        );
        signature.returns.extend(result.map(AbiParam::new));
        signature
    }

    fn signature_of(&mut self, unit: Unit) -> Signature {
        let ir = self.ir.clone();
        let (pointers, leaves) = match unit {
            Unit::Loop(..) => (1, Vec::new()),
            Unit::Direct(id) | Unit::Indirect(id) => {
                let function = ir.function(id);
                let by_address = usize::from(unit == Unit::Indirect(id));
                let params = function.params[by_address..].iter();
                (2 + by_address, params.flat_map(|param| super::emitter::leaf_types(function.ty(*param))).collect())
            }
        };
        self.signature(std::iter::repeat_n(types::I64, pointers).chain(leaves), Some(types::I32))
    }

    /// The unit's id in the module. A new unit waits to be compiled by [`Jit::compile`].
    pub fn declare(&mut self, unit: Unit) -> cranelift_module::FuncId {
        if let Some(id) = self.declared.get(&unit) {
            return *id;
        }
        let signature = self.signature_of(unit);
        let id = self.module().declare_anonymous_function(&signature).expect("an anonymous function clashes with none");
        self.waiting.push(unit);
        *self.declared.entry(unit).or_insert(id)
    }

    /// Compiles the unit and all that it calls, and gives its address.
    pub fn compile(&mut self, unit: Unit) -> Result<*const u8> {
        let id = self.declare(unit);
        self.compile_waiting().map_err(|error| Error::new(format!("cannot generate machine code: {error:?}")))?;
        Ok(self.module().get_finalized_function(id))
    }

    fn compile_waiting(&mut self) -> std::result::Result<(), Box<cranelift_module::ModuleError>> {
        let mut context = self.module().make_context();
        let mut scratch = FunctionBuilderContext::new();
        let ir = self.ir.clone();
        while let Some(unit) = self.waiting.pop() {
            context.func.signature = self.signature_of(unit);
            let config = self.module().target_config();
            let builder = FunctionBuilder::new(&mut context.func, &mut scratch);
            let function = match unit {
                Unit::Direct(id) | Unit::Indirect(id) => ir.function(id),
                Unit::Loop(operator, shape) => ir.function(loops::function_for(operator, shape)),
            };
            let mut emitter = Emitter::new(self, builder, function);
            match unit {
                Unit::Loop(_, shape) => emitter.kernel_loop(shape),
                Unit::Direct(_) | Unit::Indirect(_) => emitter.whole_function(unit),
            }
            emitter.code.seal_all_blocks();
            emitter.code.finalize(config);
            if self.settings.lists_code {
                let form = if let Unit::Loop(_, shape) = unit {
                    format!(", as a {:?} loop", shape.form)
                } else {
                    String::new()
                };
                self.listing += &format!("; `{}`{form}\n{}\n", function.name, context.func.display());
            }
            let id = self.declared[&unit];
            self.module().define_function(id, &mut context)?;
            self.module().clear_context(&mut context);
        }
        Ok(self.module().finalize_definitions()?)
    }
}

impl Drop for Jit {
    fn drop(&mut self) {
        if let Some(module) = self.module.take() {
            // SAFETY: whoever runs an `Executable` promises that no value from it outlives it.
            unsafe { module.free_memory() };
        }
    }
}
