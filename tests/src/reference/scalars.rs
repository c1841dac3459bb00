//! The built-in operations on everything but arrays.

use super::{Evaluator, Flow, Frame, Value, fail};
use gbc::types::operation::Prim::{self, *};
use gbc::types::tree::Expr;
use gbc::types::ty::Ty;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

impl Evaluator<'_> {
    pub(super) fn prim(&mut self, prim: Prim, args: &[Value], expr: &Expr, frame: &Frame) -> Flow {
        let Some((a, b)) = args.first().zip(args.last()) else {
            return Ok(match self.type_of(&expr.ty, frame) {
                Ty::Int => Value::Int(i64::MAX),
                Ty::Ip => Value::Ip(Ipv6Addr::from(u128::MAX).into()),
                _ => Value::Str(char::MAX.to_string().repeat(8).into()),
            });
        };
        let operand_type = |this: &Self| this.type_of(&expr.children()[0].ty, frame);
        let has_nan = || args.iter().any(|arg| arg.any_float(f64::is_nan));
        let result = match prim {
            Fail => return fail(a.str()),
            Not => Value::Bool(!a.bool()),
            Eq | Ne | Lt | Le | Gt | Ge => {
                let is_unordered = has_nan();
                self.left_open_if(is_unordered && matches!(a, Value::Items(_) | Value::Array(_)));
                Value::Bool(match prim {
                    Eq => a == b,
                    Ne => a != b,
                    _ if is_unordered => false,
                    Lt => a < b,
                    Le => a <= b,
                    Gt => a > b,
                    _ => a >= b,
                })
            }
            Min | Max | MinOf | MaxOf => {
                let items = if matches!(prim, Min | Max) { args } else { a.items() };
                self.left_open_if(has_nan());
                self.ties_may_show(items);
                let best = if matches!(prim, Min | MinOf) { items.iter().min() } else { items.iter().max() };
                return best.cloned().map_or_else(|| fail("empty"), Ok);
            }
            Convert => self.convert(a, &operand_type(self), &self.type_of(&expr.ty, frame))?,
            Concat if matches!(a, Value::Str(_)) => Value::Str(args.iter().map(Value::str).collect::<String>().into()),
            Concat => args.iter().flat_map(Value::items).cloned().collect(),
            Decimals => Value::Str(format!("{:.*}", b.int() as usize, a.float()).into()),
            Len => Value::Int(if let Value::Str(text) = a { text.chars().count() } else { a.items().len() } as i64),
            Index | Replace => {
                let Some(at) = usize::try_from(args[1].int()).ok().filter(|at| *at < a.items().len()) else {
                    return fail("outside a list");
                };
                if prim == Index {
                    return Ok(a.items()[at].clone());
                }
                a.items().iter().enumerate().map(|(own, item)| if own == at { b } else { item }).cloned().collect()
            }
            Slice if b.items()[..2].iter().any(|end| end.int() < 0) => return fail("negative"),
            Slice => {
                (0..).zip(a.items()).filter(|(at, _)| in_range(&Value::Int(*at), b)).map(|x| x.1.clone()).collect()
            }
            Contains if matches!(b, Value::Str(_)) => Value::Bool(b.str().contains(a.str())),
            Contains => {
                self.left_open_if(has_nan());
                Value::Bool(b.items().contains(a))
            }
            Union => self.collection([a.items(), b.items()].concat(), &expr.ty),
            Intersection | Difference => {
                self.ties_may_show(args);
                let is_kept = |item: &&Value| b.items().binary_search(item).is_ok() == (prim == Intersection);
                a.items().iter().filter(is_kept).cloned().collect()
            }
            Sorted => {
                self.ties_may_show(args);
                let mut items = a.items().to_vec();
                items.sort();
                items.into_iter().collect()
            }
            Reversed => a.items().iter().rev().cloned().collect(),
            SumOf => {
                let zero = Value::number(0, &self.type_of(&expr.ty, frame));
                a.items().iter().try_fold(zero, |sum, item| arithmetic(Add, &sum, item))?
            }
            Unwrap => return a.items().first().cloned().map_or_else(|| fail("unwrap"), Ok),
            Add if frame.has_infinity && args.contains(&Value::Int(i64::MAX)) => Value::Int(i64::MAX),
            _ => match arithmetic(prim, a, b)? {
                Value::Int(i64::MAX) if frame.has_infinity => return fail("overflow"),
                number => number,
            },
        };
        match &result {
            Value::Str(text) => self.spend(text.len() / 4)?,
            Value::Items(items) => self.spend(items.len())?,
            _ => {}
        }
        Ok(result)
    }

    fn convert(&mut self, value: &Value, from: &Ty, to: &Ty) -> Flow {
        let unreadable = || fail("");
        Ok(match (value, to) {
            (_, Ty::Str) => Value::Str(value.text(from, self.program).into()),
            (Value::Items(_), _) => {
                let items = self.items_of(value, from)?;
                self.collection(items, to)
            }
            (Value::Str(text), Ty::Int) => return text.parse().map(Value::Int).or_else(|_| unreadable()),
            (Value::Str(text), Ty::Float) => return text.parse().map(Value::Float).or_else(|_| unreadable()),
            (Value::Str(text), Ty::F32) => return text.parse().map(Value::F32).or_else(|_| unreadable()),
            (Value::Str(text), _) => return text.parse().map(Value::Ip).or_else(|_| unreadable()),
            (Value::Int(n), Ty::Ip) => Value::Ip(Ipv4Addr::from(u32::try_from(*n).or_else(|_| fail("IPv4"))?).into()),
            (Value::Ip(IpAddr::V4(address)), _) => Value::Int(address.to_bits().into()),
            (Value::Ip(_), _) => return fail("IPv6"),
            (Value::Bool(x), _) => Value::number(i64::from(*x), to),
            (Value::Int(n), _) => Value::number(*n, to),
            (_, Ty::Int) if value.float().is_nan() => return fail("overflow"),
            (_, Ty::Int) => fitted(value.float() as i128)?,
            (_, Ty::F32) => Value::F32(value.float() as f32),
            _ => Value::Float(value.float()),
        })
    }
}

pub(super) fn in_range(value: &Value, range: &Value) -> bool {
    let [start, end, closed] = range.items() else { panic!("{range:?} is not a range") };
    start <= value && (value < end || (closed.bool() && value == end))
}

pub fn within_subnet(address: IpAddr, subnet: &str) -> bool {
    let bits = |address| match address {
        IpAddr::V4(address) => format!("4{:032b}", address.to_bits()),
        IpAddr::V6(address) => format!("6{:0128b}", address.to_bits()),
    };
    let (base, length) = subnet.split_once('/').expect("a subnet");
    bits(address).starts_with(&bits(base.parse().expect("an address"))[..=length.parse().expect("a length")])
}

fn fitted(exact: i128) -> Flow {
    i64::try_from(exact).map(Value::Int).or_else(|_| fail("overflow"))
}

/// An operation of one operand gets it twice.
pub(super) fn arithmetic(prim: Prim, a: &Value, b: &Value) -> Flow {
    match a {
        Value::Int(_) => fitted(on_integers(prim, a.int().into(), b.int().into())?),
        // One operation on 64 bits, rounded to 32, is the operation on 32 bits.
        Value::F32(_) => Ok(Value::F32(on_floats(prim, a.float(), b.float()) as f32)),
        _ => Ok(Value::Float(on_floats(prim, a.float(), b.float()))),
    }
}

fn on_integers(prim: Prim, a: i128, b: i128) -> Flow<i128> {
    let floored = || (a * b.signum()).div_euclid(b.abs());
    Ok(match prim {
        FloorDiv | Rem if b == 0 => return fail("division by zero"),
        Pow if b < 0 => return fail("power"),
        ShiftLeft | ShiftRight if !(0..64).contains(&b) => return fail("shift"),
        Neg => -a,
        Abs => a.abs(),
        Add => a + b,
        Sub => a - b,
        Mul => a * b,
        FloorDiv => floored(),
        Rem => a - b * floored(),
        Pow => a.checked_pow(b.min(128 + b % 2) as u32).unwrap_or(i128::MAX),
        Gcd if b == 0 => a.abs(),
        Gcd => on_integers(Gcd, b, a % b)?,
        BitAnd => a & b,
        BitOr => a | b,
        BitXor => a ^ b,
        BitNot => !a,
        BitCount => (a as i64).count_ones().into(),
        ShiftLeft => a << b,
        ShiftRight => a >> b,
        Hash => (split_mix(split_mix(a as u64, 0), b as u64) >> 1).into(),
        _ => panic!("{prim:?} does not take ints"),
    })
}

/// Output `n`, from 0, of the SplitMix64 generator.
fn split_mix(seed: u64, n: u64) -> u64 {
    let z = seed.wrapping_add(n.wrapping_add(1).wrapping_mul(0x9e37_79b9_7f4a_7c15));
    let z = (z ^ (z >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let z = (z ^ (z >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    z ^ (z >> 31)
}

fn on_floats(prim: Prim, a: f64, b: f64) -> f64 {
    match prim {
        Neg => -a,
        Abs => a.abs(),
        Add => a + b,
        Sub => a - b,
        Mul => a * b,
        Div => a / b,
        FloorDiv if b == 0.0 => a / b,
        FloorDiv if a % b * b.signum() < 0.0 => ((a - a % b) / b).round() - 1.0,
        FloorDiv => ((a - a % b) / b).round().copysign(a / b),
        Rem if a % b * b.signum() < 0.0 => a % b + b,
        Rem if a % b == 0.0 => 0f64.copysign(b),
        Rem => a % b,
        Pow => a.powf(b),
        Sqrt => a.sqrt(),
        Exp => a.exp(),
        Log => a.ln(),
        Log2 => a.log2(),
        Log10 => a.log10(),
        Sin => a.sin(),
        Cos => a.cos(),
        Tan => a.tan(),
        Tanh => a.tanh(),
        Floor => a.floor(),
        Ceil => a.ceil(),
        Round => a.round(),
        _ => panic!("{prim:?} does not take floats"),
    }
}
