//! Arithmetic. An int operation that has no int result fails.

use super::emitter::Emitter;
use crate::types::hash;
use crate::types::operation::Prim;
use cranelift_codegen::ir::condcodes::{FloatCC, IntCC};
use cranelift_codegen::ir::{InstBuilder, InstructionData, Value, ValueDef, types};
use gbc_runtime::arithmetic::Infinities;
use gbc_runtime::native::bare::{Bare, Fault};
use gbc_runtime::value::{Kind, Type};

impl Emitter<'_> {
    /// An operation on one or two scalars of type `from`, whose result has type `to`.
    pub fn arithmetic(&mut self, prim: Prim, from: Type, to: Type, args: &[Value]) -> Value {
        let a = args[0];
        // An operation of one operand ignores `b`.
        let b = args[args.len() - 1];
        match (prim, from.kind()) {
            (Prim::Convert, _) => self.convert(a, to),
            (Prim::Not, _) => self.code.ins().bxor_imm_u(a, 1),
            (_, Kind::Int) => self.int_arithmetic(prim, a, b),
            (_, Kind::Float | Kind::F32) => self.float_arithmetic(prim, a, b),
            _ => unreachable!("{prim:?} takes only numbers"),
        }
    }

    fn convert(&mut self, value: Value, to: Type) -> Value {
        let to = super::emitter::machine_type(to.leaves()[0].1);
        match (self.code.func.dfg.value_type(value), to) {
            (from, _) if from == to => value,
            (types::I8, _) => {
                let widened = self.code.ins().uextend(types::I64, value);
                if to == types::I64 { widened } else { self.code.ins().fcvt_from_sint(to, widened) }
            }
            (types::I64, _) => self.code.ins().fcvt_from_sint(to, value),
            (_, types::I64) => self.code.ins().fcvt_to_sint_sat(to, value),
            (_, types::F64) => self.code.ins().fpromote(to, value),
            _ => self.code.ins().fdemote(to, value),
        }
    }

    /// The result of `+`, `-` or `*`, and whether it overflowed.
    fn overflowing(&mut self, prim: Prim, a: Value, b: Value) -> (Value, Value) {
        match prim {
            Prim::Add => self.code.ins().sadd_overflow(a, b),
            Prim::Sub => self.code.ins().ssub_overflow(a, b),
            Prim::Mul => self.code.ins().smul_overflow(a, b),
            _ => unreachable!("{prim:?} has no flag for overflow"),
        }
    }

    fn fail_if_equal(&mut self, value: Value, forbidden: i64, fault: Fault) {
        let is_forbidden = self.code.ins().icmp_imm_s(IntCC::Equal, value, forbidden);
        self.fail_if(is_forbidden, fault);
    }

    fn int_arithmetic(&mut self, prim: Prim, a: Value, b: Value) -> Value {
        match prim {
            Prim::Add | Prim::Sub | Prim::Mul => {
                let (result, overflowed) = self.overflowing(prim, a, b);
                self.fail_if(overflowed, Fault::Overflow);
                result
            }
            Prim::Neg | Prim::Abs => {
                self.fail_if_equal(a, i64::MIN, Fault::Overflow);
                if prim == Prim::Neg { self.code.ins().ineg(a) } else { self.code.ins().iabs(a) }
            }
            Prim::FloorDiv | Prim::Rem => self.floor_divide(prim, a, b),
            Prim::Pow if self.known_int(b) == Some(2) => self.int_arithmetic(Prim::Mul, a, a),
            Prim::Pow => self.fallible_int(Bare::IntPow, vec![a, b]),
            Prim::Gcd => {
                let divisor = self.call_bare(Bare::Gcd, &[a, b], Some(types::I64))[0];
                self.fail_if_equal(divisor, i64::MIN, Fault::Overflow);
                divisor
            }
            Prim::ShiftLeft => {
                let shifted = self.code.ins().ishl(a, b);
                let back = self.code.ins().sshr(shifted, b);
                let lost_bits = self.code.ins().icmp(IntCC::NotEqual, back, a);
                self.fail_if(lost_bits, Fault::Overflow);
                shifted
            }
            Prim::ShiftRight => self.code.ins().sshr(a, b),
            Prim::Min => self.code.ins().smin(a, b),
            Prim::Max => self.code.ins().smax(a, b),
            Prim::BitAnd => self.code.ins().band(a, b),
            Prim::BitOr => self.code.ins().bor(a, b),
            Prim::BitXor => self.code.ins().bxor(a, b),
            Prim::BitNot => self.code.ins().bnot(a),
            Prim::BitCount => self.code.ins().popcnt(a),
            Prim::Hash => {
                let seed = self.mix(a);
                let stream = self.code.ins().imul_imm_s(b, hash::INCREMENT);
                let state = self.code.ins().iadd(seed, stream);
                let bits = self.mix(state);
                self.code.ins().ushr_imm_u(bits, 1)
            }
            _ => panic!("{prim:?} does not take ints"),
        }
    }

    /// One step of SplitMix64.
    fn mix(&mut self, state: Value) -> Value {
        let mut bits = self.code.ins().iadd_imm_s(state, hash::INCREMENT);
        for (shift, factor) in hash::STEPS {
            let high = self.code.ins().ushr_imm_u(bits, i64::from(shift));
            let folded = self.code.ins().bxor(bits, high);
            bits = self.code.ins().imul_imm_s(folded, factor as i64);
        }
        bits
    }

    /// The value as a number, if it is a constant.
    fn known_int(&self, value: Value) -> Option<i64> {
        let ValueDef::Result(inst, _) = self.code.func.dfg.value_def(value) else { return None };
        if let InstructionData::UnaryImm { imm, .. } = self.code.func.dfg.insts[inst] { Some(imm.bits()) } else { None }
    }

    /// `a // b` or `a % b`. The processor rounds a quotient towards zero, so its result is corrected to round down.
    fn floor_divide(&mut self, prim: Prim, a: Value, b: Value) -> Value {
        let wants_remainder = prim == Prim::Rem;
        let is_positive_constant = self.known_int(b).is_some_and(|divisor| divisor > 0);
        let mut divisor = b;
        if !is_positive_constant {
            self.fail_if_equal(b, 0, Fault::DivisionByZero);
            // The processor traps on INT_MIN / -1, whose remainder is that of dividing by 1.
            let a_is_min = self.code.ins().icmp_imm_s(IntCC::Equal, a, i64::MIN);
            let b_is_minus_one = self.code.ins().icmp_imm_s(IntCC::Equal, b, -1);
            let traps = self.code.ins().band(a_is_min, b_is_minus_one);
            let one = self.word(1);
            if wants_remainder {
                divisor = self.code.ins().select(traps, one, b);
            } else {
                self.fail_if(traps, Fault::Overflow);
            }
        }
        let quotient = self.code.ins().sdiv(a, divisor);
        let multiple = self.code.ins().imul(quotient, divisor);
        let remainder = self.code.ins().isub(a, multiple);
        // The quotient was rounded up if the remainder is not 0 and its sign is not the divisor's. Then `signs` is
        // negative, and `rounded_up` is -1 rather than 0.
        let signs = if is_positive_constant {
            remainder
        } else {
            let differing = self.code.ins().bxor(remainder, divisor);
            self.code.ins().select(remainder, differing, remainder)
        };
        let rounded_up = self.code.ins().sshr_imm_u(signs, 63);
        let step = if wants_remainder { self.code.ins().band(rounded_up, divisor) } else { rounded_up };
        self.code.ins().iadd(if wants_remainder { remainder } else { quotient }, step)
    }

    /// Calls a function that writes an int and returns a status.
    fn fallible_int(&mut self, function: Bare, mut args: Vec<Value>) -> Value {
        let place = self.scratch(8);
        args.push(place);
        self.call_fallible(function, &args);
        self.load_word(place, 0)
    }

    fn is_infinite(&mut self, value: Value, infinities: Infinities) -> Value {
        let tests: Vec<Value> =
            infinities.ints().map(|extreme| self.code.ins().icmp_imm_s(IntCC::Equal, value, extreme)).collect();
        tests.into_iter().reduce(|either, other| self.code.ins().bor(either, other)).expect("an infinity")
    }

    /// `+`, `-` or `*` on ints of which `INT_MAX` or `INT_MIN` acts as an infinity. The runtime handles an infinite
    /// operand. Finite operands fail if they overflow or land on an infinity.
    pub fn extended(&mut self, prim: Prim, infinities: Infinities, a: Value, b: Value) -> Value {
        let (result, overflowed) = self.overflowing(prim, a, b);
        let [a_is_infinite, b_is_infinite, result_is_infinite] =
            [a, b, result].map(|value| self.is_infinite(value, infinities));
        let has_infinite_operand = self.code.ins().bor(a_is_infinite, b_is_infinite);
        let is_out_of_range = self.code.ins().bor(overflowed, result_is_infinite);
        let is_special = self.code.ins().bor(has_infinite_operand, is_out_of_range);
        let is_special = self.and_side_taken(is_special);
        self.rarely(is_special, &[result], |this| {
            let is_finite = this.code.ins().bxor_imm_u(has_infinite_operand, 1);
            this.fail_if(is_finite, Fault::Overflow);
            let operation = this.word(prim.extended().expect("`+`, `-` or `*`") as u8);
            let [negative, positive] = [infinities.negative, infinities.positive].map(|has| this.word(u8::from(has)));
            vec![this.fallible_int(Bare::Infinite, vec![operation, negative, positive, a, b])]
        })[0]
    }

    fn float_arithmetic(&mut self, prim: Prim, a: Value, b: Value) -> Value {
        let ins = self.code.ins();
        let (function, args) = match prim {
            Prim::Add => return ins.fadd(a, b),
            Prim::Sub => return ins.fsub(a, b),
            Prim::Mul => return ins.fmul(a, b),
            Prim::Div => return ins.fdiv(a, b),
            Prim::Neg => return ins.fneg(a),
            Prim::Abs => return ins.fabs(a),
            Prim::Sqrt => return ins.sqrt(a),
            Prim::Floor => return ins.floor(a),
            Prim::Ceil => return ins.ceil(a),
            // Only these exact forms become one instruction on x86-64.
            Prim::Min | Prim::Max => {
                let (less, greater) = if prim == Prim::Min { (a, b) } else { (b, a) };
                let first_wins = ins.fcmp(FloatCC::LessThan, less, greater);
                return self.code.ins().select(first_wins, a, b);
            }
            Prim::Pow => (Bare::Pow, vec![a, b]),
            Prim::FloorDiv => (Bare::FloorDiv, vec![a, b]),
            Prim::Rem => (Bare::FloorRem, vec![a, b]),
            Prim::Exp => (Bare::Exp, vec![a]),
            Prim::Log => (Bare::Log, vec![a]),
            Prim::Log2 => (Bare::Log2, vec![a]),
            Prim::Log10 => (Bare::Log10, vec![a]),
            Prim::Sin => (Bare::Sin, vec![a]),
            Prim::Cos => (Bare::Cos, vec![a]),
            Prim::Tan => (Bare::Tan, vec![a]),
            Prim::Tanh => (Bare::Tanh, vec![a]),
            Prim::Round => (Bare::Round, vec![a]),
            _ => panic!("{prim:?} does not take floats"),
        };
        // The runtime's functions work in 64 bits, so an `f32` is widened, and its result narrowed.
        let args: Vec<Value> = args.into_iter().map(|arg| self.convert(arg, Type::float())).collect();
        let result = self.call_bare(function, &args, Some(types::F64))[0];
        self.convert(result, if self.code.func.dfg.value_type(a) == types::F32 { Type::f32() } else { Type::float() })
    }
}
