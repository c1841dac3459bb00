//! Expressions of a wanted type, from templates with holes.

use super::statements::{Generator, Theme};
use super::types::Type;

const INT: &str = "?0 + ?0 ;; ?0 - ?0 ;; ?0 * ?0 ;; -?0 ;; abs(?0) ;; ?0 // !i ;; ?0 % !i ;; ?0 // 4 ;; ?0 % 8 ;; \
    ?0 // -3 ;; ?0 % 7 ;; (?0 % 9) ** (!i % 5) ;; gcd(?0, ?0) ;; bit_and(?0, ?0) ;; bit_or(?0, ?0) ;; bit_xor(?0, ?0) ;; \
    bit_not(?0) ;; bit_count(?0) ;; shift_left(?0, !i % 9) ;; shift_right(?0, abs(!i)) ;; hash(?0, ?0) % 100 ;; int(?b) ;; \
    len(?s) ;; len(typed[list[#a]]([?a, ?a])) ;; int(float(?0) / float(!i)) ;; int(str(?0)) ;; sum([?0, ?0]) ;; \
    sum(?0 % 5..7) ;; square(?0) ;; ?0 ** 2";
const FLOAT: &str = "?0 + ?0 ;; ?0 - ?0 ;; ?0 * ?0 ;; ?0 / #0(!i) ;; -?0 ;; abs(?0) ;; sqrt(abs(?0)) ;; floor(?0) ;; \
    ceil(?0) ;; round(?0) ;; #0(?i) ;; #0(?b) ;; ?0 % #0(!i) ;; ?0 // #0(!i) ;; sum([?0, ?0]) ;; square(?0) ;; \
    #0(tanh(float(?0))) ;; #0(f32(?0)) ;; #0(?i / !i) ;; #0(str(?0))";
const BOOL: &str = "?p == ?p ;; ?p != ?p ;; ?p < ?p ;; ?p <= ?p ;; ?p > ?p ;; ?p >= ?p ;; ?i < ?i ;; ?i % 2 == 0 ;; \
    ?0 and ?0 ;; ?0 or ?0 ;; not ?0 ;; ?p in [?p, ?p] ;; ?p not in {?p, ?p} ;; ?s in ?s ;; ?i in 0..=3 ;; \
    within_subnet(v4_key(?i % 99), \"128.0.0.0/2\")";
const STR: &str = "?0 ++ ?0 ;; str(?p) ;; ?0 ++ str(?i) ++ ?0 ;; typed[fn(#p) -> str](|x| f\"<{x}>\")(?p) ;; \
    typed[fn(float) -> str](|x| f\"{x:.2}\")(?i / 8)";
const LIST: &str =
    "[?1, ?1] ;; ?0 ++ ?0 ;; ?0 ++ [?1] ;; [?1] ++ ?0 ;; reversed(?0) ;; ?0[!i % 3..] ;; ?0[..2] ;; ?0[1..=2]";
const SET: &str = "{?1, ?1, ?1} ;; union(?0, ?0) ;; intersection(?0, ?0) ;; difference(?0, ?0) ;; set([?1, ?1]) ;; \
    set(list(?0) ++ [?1])";
const ANY: &str = "if ?b { ?0 } else { ?0 } ;; if ?b { ?0 } else if ?b { ?0 } else { ?0 } ;; pick(?b, ?0, ?0) ;; \
    (?0, ?a).0 ;; Pair(first = ?a, second = ?0).second ;; [?0, ?0][!i % 2] ;; unwrap(if !b { none } else { some(?0) }) ;; \
    if !b { error(\"stopped\") } else { ?0 }";
const ORDERED: &str = "min(?0, ?0) ;; max(?0, ?0) ;; max([?0, ?0]) ;; min({?0, ?0}) ;; im(complex(?0, ?0)) ;; \
    sorted([?0, ?0, ?0])[1]";

impl Generator {
    /// Fills a template's holes. A hole is a mark and then a digit or a letter, which names a type.
    ///
    /// | Mark | Becomes |
    /// |---|---|
    /// | `?` | an expression of the type |
    /// | `#` | the type itself |
    /// | `!` | an expression that seldom causes a failure: `!b` is usually false, and `!i` usually from 1 to 5 |
    ///
    /// A digit is a position in `types`. `b`, `i` and `s` are `bool`, `int` and `str`, `a` is any type, and `p` is a
    /// plain one. The other letters need an array as `types[0]`; see [`Generator::array_hole`].
    pub fn fill(&mut self, template: &str, types: &[Type], depth: usize) -> String {
        let any = self.any_type();
        let plain = self.plain_type();
        let depth = depth.saturating_sub(1);
        let mut text = String::new();
        let mut letters = template.chars().peekable();
        let outer = self.scope.clone();
        self.scope.in_loop &= !template.contains(" for ");
        while let Some(mark) = letters.next() {
            if mark == '|' {
                self.scope.enter_lambda();
            }
            let Some(hole) = letters.next_if(|next| "?#!".contains(mark) && next.is_ascii_alphanumeric()) else {
                text.push(mark);
                continue;
            };
            let ty = match hole {
                '0'..='9' => types[hole as usize - '0' as usize].clone(),
                'b' => Type::Bool,
                'i' => Type::Int,
                's' => Type::Str,
                'a' => any.clone(),
                'p' => plain.clone(),
                _ => {
                    text += &self.array_hole(hole, types.first(), depth);
                    continue;
                }
            };
            text += &match (mark, hole) {
                ('#', _) => ty.to_string(),
                ('!', 'b') if !self.dice.one_in(self.care) => "(key(0) == key(1))".into(),
                ('!', 'i') if !self.dice.one_in(self.care) => format!("({} % 5 + 1)", self.expr(&ty, depth)),
                _ => self.expr(&ty, depth),
            };
        }
        self.scope = outer;
        text
    }

    /// An expression that can be an operand as it stands, and whose type needs no context.
    pub fn expr(&mut self, ty: &Type, depth: usize) -> String {
        if depth == 0 || self.dice.one_in(7) {
            return self.leaf(ty);
        }
        // The numbers that no arm takes give an operation, so arrays get operations more often.
        let choices = if matches!(ty, Type::Matrix(_) | Type::Vector(_)) { 40 } else { 16 };
        let special = match self.dice.below(choices) {
            0 => self.template(ANY, std::slice::from_ref(ty), depth),
            1 if ty.is_plain() => self.template(ORDERED, std::slice::from_ref(ty), depth),
            2 | 3 => self.call(ty, depth),
            4 => self.higher_order(ty, depth),
            5 => self.part_of_variable(ty, depth),
            6 if self.dice.one_in(2) => self.with_statement(ty, depth),
            7..13 if self.theme == Theme::Arrays => self.read_from_array(ty, depth),
            _ => None,
        };
        format!("({})", special.or_else(|| self.operation(ty, depth)).unwrap_or_else(|| self.literal(ty, depth)))
    }

    pub fn template(&mut self, choices: &'static str, types: &[Type], depth: usize) -> Option<String> {
        let template = self.dice.choose(choices);
        Some(self.fill(template, types, depth))
    }

    fn leaf(&mut self, ty: &Type) -> String {
        let names: Vec<&str> = self.scope.variables.iter().filter(|own| own.ty == *ty).map(|own| &*own.name).collect();
        if names.is_empty() || self.dice.one_in(6) {
            return format!("({})", self.literal(ty, 0));
        }
        self.dice.pick(&names).into()
    }

    fn literal(&mut self, ty: &Type, depth: usize) -> String {
        let is_extreme = self.dice.one_in(self.care * 2);
        let (choices, parts) = match ty {
            Type::Bool => ("true ;; false", vec![]),
            Type::Int if is_extreme => ("INT_MAX ;; INT_MIN ;; INT_MAX - 1 ;; 4_294_967_296 ;; INT_MIN + 1", vec![]),
            Type::Int => return format!("int({})", self.dice.below(14) as i64 - 4),
            Type::Float | Type::F32 if is_extreme => ("#0(inf) ;; #0(-0.0) ;; #0(inf - inf) ;; #0(1e30)", vec![]),
            Type::Float | Type::F32 => ("#0(0.0) ;; #0(1.0) ;; #0(0.5) ;; #0(-2.25) ;; #0(3.0) ;; #0(0.125)", vec![]),
            Type::Str => (r#""" ;; "a" ;; "ab" ;; "é\n" ;; "more than sixteen bytes" ;; "\"q\"""#, vec![]),
            Type::Ip => (r#"ip("10.0.0.1") ;; ip("::1") ;; ip(7) ;; ip("fe80::2:1") ;; ip("255.0.0.0")"#, vec![]),
            Type::Tuple(parts) => {
                let parts: Vec<String> = parts.iter().map(|part| self.expr(part, depth.saturating_sub(1))).collect();
                return parts.join(", ");
            }
            Type::List(item) => ("typed[#0]([]) ;; [?1] ;; [?1, ?1] ;; [?1, ?1]", vec![(**item).clone()]),
            Type::Set(item) => ("typed[#0]({}) ;; {?1} ;; {?1, ?1}", vec![(**item).clone()]),
            Type::Option(item) => ("typed[#0](none) ;; some(?1) ;; some(?1)", vec![(**item).clone()]),
            Type::Complex(part) => ("complex(?1, ?1)", vec![(**part).clone()]),
            Type::Pair(parts) => ("Pair(first = ?1, second = ?2) ;; Pair(?1, ?2)", parts.to_vec()),
            Type::Fn(parts) => return format!("typed[{ty}]({})", self.lambda(&parts[..1], &parts[1], depth)),
            Type::Matrix(_) | Type::Vector(_) => return self.array_literal(ty),
        };
        let template = self.dice.choose(choices);
        self.fill(template, &[vec![ty.clone()], parts].concat(), depth)
    }

    pub fn lambda(&mut self, params: &[Type], result: &Type, depth: usize) -> String {
        self.lambda_with(params, |this| {
            this.scope.returns = Some(result.clone());
            this.expr(result, depth.saturating_sub(1))
        })
    }

    pub fn lambda_with(&mut self, params: &[Type], body: impl FnOnce(&mut Self) -> String) -> String {
        self.scoped(|this| {
            this.scope.enter_lambda();
            let params: Vec<String> = params.iter().map(|ty| format!("{}: {ty}", this.declare(ty))).collect();
            format!("|{}| {}", params.join(", "), body(this))
        })
    }

    fn operation(&mut self, ty: &Type, depth: usize) -> Option<String> {
        let (choices, item) = match ty {
            Type::List(item) | Type::Set(item) if self.dice.one_in(3) => {
                let inside = self.comprehension(item, depth - 1);
                return Some(if let Type::List(_) = ty { format!("[{inside}]") } else { format!("{{{inside}}}") });
            }
            Type::Int => (INT, ty),
            Type::Float | Type::F32 => (FLOAT, ty),
            Type::Bool => (BOOL, ty),
            Type::Str => (STR, ty),
            Type::List(item) => (LIST, &**item),
            Type::Set(item) => (SET, &**item),
            Type::Fn(_) => ("compose(?0, |x| x) ;; pick(?b, ?0, ?0)", ty),
            Type::Matrix(_) | Type::Vector(_) => return self.array_operation(ty, depth),
            Type::Ip | Type::Tuple(_) | Type::Option(_) | Type::Complex(_) | Type::Pair(_) => return None,
        };
        self.template(choices, &[ty.clone(), item.clone()], depth)
    }

    fn comprehension(&mut self, item: &Type, depth: usize) -> String {
        self.scoped(|this| {
            this.scope.in_loop = false;
            let mut clauses: Vec<String> = (0..1 + this.dice.below(3) / 2).map(|_| this.clause(depth)).collect();
            clauses.extend(this.dice.one_in(3).then(|| format!("if {}", this.expr(&Type::Bool, depth))));
            format!("{} {}", this.expr(item, depth), clauses.join(" "))
        })
    }

    fn call(&mut self, ty: &Type, depth: usize) -> Option<String> {
        let fitting = self.functions.iter().rfind(|own| own.result == *ty && (own.is_pure || !self.scope.is_pure));
        let function = fitting?.clone();
        if function.params.is_empty() && function.is_pure && self.dice.one_in(2) {
            return Some(format!("KEPT_{}", function.name));
        }
        let args: Vec<String> = function.params.iter().map(|param| self.expr(param, depth - 1)).collect();
        Some(format!("{}({})", function.name, args.join(", ")))
    }

    fn higher_order(&mut self, ty: &Type, depth: usize) -> Option<String> {
        let item = self.any_type();
        // `$` marks the place of the lambda.
        let (template, params) = match self.dice.below(3) {
            0 => ("twice($, ?0)", vec![ty.clone()]),
            1 => ("repeat(?i % 4, $, ?0)", vec![ty.clone()]),
            _ => ("fold(?1, ?0, $)", vec![ty.clone(), item.clone()]),
        };
        let (before, after) = template.split_once('$')?;
        let types = [ty.clone(), Type::List(item.into())];
        Some(self.fill(before, &types, depth) + &self.lambda(&params, ty, depth) + &self.fill(after, &types, depth))
    }

    fn part_of_variable(&mut self, ty: &Type, depth: usize) -> Option<String> {
        let ways = self.scope.variables.iter().filter_map(|own| {
            let (template, other) = match &own.ty {
                Type::Fn(parts) if parts[1] == *ty => ("$(?1)", &parts[0]),
                Type::List(item) if **item == *ty => ("item_or($, ?i, ?0)", ty),
                Type::Option(item) if **item == *ty && ty.is_plain() => ("or_else($, ?0)", ty),
                Type::Pair(parts) if parts[0] == *ty => ("$.first", ty),
                Type::Tuple(parts) if parts[1] == *ty => ("$.1", ty),
                Type::Complex(part) if **part == *ty => ("re($)", ty),
                Type::List(_) | Type::Set(_) if *ty == Type::Int => ("len($)", ty),
                _ => return None,
            };
            Some((template.replace('$', &own.name), other.clone()))
        });
        let ways: Vec<_> = ways.collect();
        if ways.is_empty() {
            return None;
        }
        let (template, other) = self.dice.pick(&ways);
        Some(self.fill(&template, &[ty.clone(), other], depth))
    }

    /// An expression that assigns, prints or jumps on the way to its value.
    fn with_statement(&mut self, ty: &Type, depth: usize) -> Option<String> {
        let condition = self.expr(&Type::Bool, depth - 1);
        let then = self.scoped(|this| format!("{}; {}", this.statement(0), this.expr(ty, depth - 1)));
        Some(format!("if {condition} {{ {then} }} else {{ {} }}", self.expr(ty, depth - 1)))
    }
}
