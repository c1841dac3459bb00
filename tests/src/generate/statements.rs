//! Whole programs: functions, statements and what is in scope.

use super::Dice;
use super::types::{COMPLEX, COUNT, EXACT, KEYS, Semiring, Type, key_declarations};

/// What a program is mostly about.
#[derive(Clone, Copy, PartialEq)]
pub enum Theme {
    Values,
    Arrays,
}

#[derive(Clone)]
pub(super) struct Variable {
    pub name: String,
    pub ty: Type,
    pub is_mutable: bool,
}

#[derive(Clone)]
pub(super) struct Function {
    pub name: String,
    pub params: Vec<Type>,
    pub result: Type,
    pub is_pure: bool,
}

/// What the code being written may do.
#[derive(Clone, Default)]
pub(super) struct Scope {
    pub variables: Vec<Variable>,
    pub is_pure: bool,
    pub in_loop: bool,
    pub returns: Option<Type>,
}

impl Scope {
    /// Every lambda is pure, since it may end up in an array operation.
    pub fn enter_lambda(&mut self) {
        self.is_pure = true;
        self.in_loop = false;
        self.returns = None;
        self.variables.iter_mut().for_each(|captured| captured.is_mutable = false);
    }
}

pub(super) struct Generator {
    pub dice: Dice,
    pub theme: Theme,
    pub scope: Scope,
    pub functions: Vec<Function>,
    /// The few types and semirings of this program, so that its variables find uses.
    pub palette: Vec<Type>,
    pub semirings: Vec<Semiring>,
    pub key: Type,
    /// One in this many operations that can fail goes unguarded.
    pub care: usize,
    /// How many variables have been named.
    names: usize,
}

pub fn program(seed: u64, theme: Theme) -> String {
    let mut dice = Dice::new(seed);
    let keys = dice.pick(&KEYS);
    let care = dice.pick(&[4, 30, 1000, 1000]);
    let mut semirings = vec![dice.pick(&EXACT), dice.pick(&EXACT[..4])];
    if semirings[0] == COMPLEX {
        semirings[1] = COUNT;
    }
    let mut generator = Generator {
        dice,
        theme,
        scope: Scope::default(),
        functions: Vec::new(),
        palette: Vec::new(),
        semirings,
        key: keys.ty.clone(),
        care,
        names: 0,
    };
    generator.fill_palette();
    let mut script = key_declarations(&keys);
    for _ in 0..generator.dice.below(3) {
        script += &generator.function();
    }
    generator.scope = Scope::default();
    let mut lines = generator.statements(9, 2);
    for variable in generator.scope.variables.clone() {
        lines.extend(generator.shown(&variable.name, &variable.ty));
    }
    script + &lines.join("\n")
}

fn indented(lines: Vec<String>) -> String {
    lines.iter().flat_map(|statement| statement.lines()).map(|line| format!("    {line}\n")).collect()
}

impl Generator {
    fn fill_palette(&mut self) {
        self.palette = vec![Type::Int, self.dice.pick(&[Type::Float, Type::F32, Type::Str, Type::Bool, Type::Ip])];
        if self.theme == Theme::Arrays {
            let [main, other] = self.semirings[..] else { unreachable!("two semirings") };
            self.palette = vec![Type::Matrix(main); 4];
            self.palette.extend([Type::Vector(main), Type::Vector(main), Type::Matrix(other), main.value(), Type::Int]);
        } else {
            self.palette.push(Type::Str);
        }
        for _ in 0..if self.theme == Theme::Arrays { 1 } else { 4 } {
            let a = self.any_type();
            let b = self.any_type();
            let plain = self.plain_type();
            self.palette.push(match self.dice.below(8) {
                0 | 1 => Type::List(a.into()),
                2 => Type::Set(plain.into()),
                3 => Type::Option(a.into()),
                4 => Type::Tuple(vec![a, b]),
                5 => Type::Pair([a, b].into()),
                6 => Type::Complex(plain.into()),
                _ => Type::Fn([a, b].into()),
            });
        }
    }

    pub fn any_type(&mut self) -> Type {
        self.dice.pick(&self.palette)
    }

    pub fn plain_type(&mut self) -> Type {
        Some(self.any_type()).filter(Type::is_plain).unwrap_or(Type::Int)
    }

    /// Brings into scope a new variable that is never assigned, and gives its name.
    pub fn declare(&mut self, ty: &Type) -> String {
        self.names += 1;
        let name = format!("x{}", self.names);
        self.scope.variables.push(Variable { name: name.clone(), ty: ty.clone(), is_mutable: false });
        name
    }

    /// Writes something, and then forgets what it declared.
    pub fn scoped<T>(&mut self, write: impl FnOnce(&mut Self) -> T) -> T {
        let outer = self.scope.clone();
        let written = write(self);
        self.scope = outer;
        written
    }

    fn function(&mut self) -> String {
        let params: Vec<Type> = (0..self.dice.below(4)).map(|_| self.any_type()).collect();
        let name = format!("f{}", self.functions.len());
        let result = self.any_type();
        let is_pure = self.dice.one_in(2);
        self.scope = Scope { is_pure, returns: Some(result.clone()), ..Scope::default() };
        let header: Vec<String> = params.iter().map(|ty| format!("{}: {ty}", self.declare(ty))).collect();
        let mut body = self.statements(3, 1);
        body.push(self.expr(&result, 2));
        let mut text = format!("fn {name}({}) -> {result} {{\n{}}}\n", header.join(", "), indented(body));
        if params.is_empty() && is_pure {
            text += &format!("const KEPT_{name} = {name}()\n");
        }
        self.functions.push(Function { name, params, result, is_pure });
        text
    }

    fn statements(&mut self, most: usize, depth: usize) -> Vec<String> {
        (0..most - self.dice.below(most.div_ceil(2))).map(|_| self.statement(depth)).collect()
    }

    fn block(&mut self, depth: usize) -> String {
        self.scoped(|this| indented(this.statements(3, depth - 1)))
    }

    /// A statement that prints the value or a part of it, if any can be printed.
    fn shown(&mut self, value: &str, ty: &Type) -> Option<String> {
        match ty {
            _ if ty.is_plain() => Some(format!("print({value})")),
            Type::Matrix(_) | Type::Vector(_) => {
                let view = self.dice.choose("entries ;; entries ;; entries ;; entries ;; sum ;; nnz ;; max");
                Some(format!("print({view}({value}))"))
            }
            Type::List(item) => self.shown("item", item).map(|each| format!("for item in {value} {{ {each} }}")),
            Type::Tuple(parts) => self.shown(&format!("({value}).0"), &parts[0]),
            Type::Pair(parts) => self.shown(&format!("({value}).second"), &parts[1]),
            _ => None,
        }
    }

    pub fn statement(&mut self, depth: usize) -> String {
        // Choices from 13 up hold a block, and so need depth. An arm that gives `None` leads to a binding.
        let choices = if depth == 0 { 13 } else { 18 };
        let choice = if self.scope.variables.len() < 2 { 0 } else { self.dice.below(choices) };
        let written = match choice {
            0..4 => None,
            4..8 => self.assignment(),
            8..11 if !self.scope.is_pure => {
                let ty = self.any_type();
                let value = self.expr(&ty, 3);
                self.shown(&value, &ty)
            }
            8..12 => self.jump(),
            12 if !self.scope.is_pure && self.dice.one_in(2) => Some("let _ = clock()".into()),
            12 => Some(self.fill("assert(?b or !b, \"checked\")", &[], 2)),
            13 | 14 => {
                let condition = self.expr(&Type::Bool, 2);
                let then = self.block(depth);
                let otherwise = if choice == 13 { format!("}} else {{\n{}", self.block(depth)) } else { String::new() };
                Some(format!("if {condition} {{\n{then}{otherwise}}}"))
            }
            _ => Some(self.scoped(|this| this.repetition(depth))),
        };
        written.unwrap_or_else(|| self.binding())
    }

    fn binding(&mut self) -> String {
        let ty = self.any_type();
        let is_mutable = self.dice.one_in(2);
        let value = self.expr(&ty, if self.scope.variables.len() < 2 { 1 } else { 3 });
        if let Type::Tuple(parts) = &ty
            && !is_mutable
        {
            let names: Vec<String> = parts.iter().map(|part| self.declare(part)).collect();
            return format!("let ({}): {ty} = {value}", names.join(", "));
        }
        let mut name = self.declare(&ty);
        let variables = &mut self.scope.variables;
        variables.last_mut().expect("just declared").is_mutable = is_mutable;
        // Now and then it shadows an older variable.
        if variables.len() > 3 && self.dice.one_in(6) {
            name = variables.remove(self.dice.below(variables.len() - 1)).name;
            variables.last_mut().expect("just declared").name = name.clone();
        }
        format!("{} {name}: {ty} = {value}", if is_mutable { "var" } else { "let" })
    }

    fn assignment(&mut self) -> Option<String> {
        let mutable: Vec<Variable> = self.scope.variables.iter().filter(|own| own.is_mutable).cloned().collect();
        let Variable { name, ty, .. } = (!mutable.is_empty()).then(|| self.dice.pick(&mutable))?;
        // `$` stands for the variable.
        let (forms, types) = match &ty {
            Type::Int | Type::Float | Type::F32 => ("$ += ?0 ;; $ -= ?0 ;; $ *= ?0 ;; $ = ?0", vec![]),
            Type::Str => ("$ ++= ?0 ;; $ = ?0 ;; $ = ?0 ++ $", vec![]),
            Type::List(item) => (
                "$ ++= ?0 ;; $ ++= [?1] ;; $ = ?0 ;; $ ++= $ ;; if len($) > 1 or !b { $[1] = ?1 }",
                vec![(**item).clone()],
            ),
            Type::Set(_) => ("$ = union($, ?0) ;; $ = ?0", vec![]),
            Type::Pair(parts) => ("$.first = ?1 ;; $.second = ?2 ;; $ = ?0", parts.to_vec()),
            Type::Matrix(semiring) => (
                "$ += ?0 ;; $ = ?0 ;; $ @= ?0 ;; $[?k, ?k] = ?v ;; $ += $.T ;; $ = ones($ @ ?0)",
                vec![semiring.value()],
            ),
            Type::Vector(semiring) => (
                "$ += ?0 ;; $ = ?0 ;; $ @= ?M ;; $[?k] = ?v ;; $ += without($ @ ?M, $) ;; $[?k] = $[?k]",
                vec![semiring.value()],
            ),
            _ => ("$ = ?0", vec![]),
        };
        let form = self.dice.choose(forms).replace('$', &name);
        Some(self.fill(&form, &[vec![ty], types].concat(), 2))
    }

    fn jump(&mut self) -> Option<String> {
        match self.scope.returns.clone() {
            Some(ty) if !self.scope.in_loop || self.dice.one_in(3) => Some(self.fill("if ?b { return ?0 }", &[ty], 2)),
            _ if self.scope.in_loop => {
                let form = self.dice.choose("if ?b { break } ;; if ?b { continue }");
                Some(self.fill(form, &[], 2))
            }
            _ => None,
        }
    }

    fn repetition(&mut self, depth: usize) -> String {
        if self.dice.one_in(4) {
            let counter = self.declare(&Type::Int);
            let most = self.dice.below(5);
            // Whether a jump in a condition belongs to this loop or the one around it is not this test's concern.
            self.scope.in_loop = false;
            let condition = self.expr(&Type::Bool, 1);
            self.scope.in_loop = true;
            let head = format!("var {counter} = 0\nwhile {counter} < {most} and ({counter} < 2 or {condition})");
            return format!("{head} {{\n    {counter} += 1\n{}}}", self.block(depth));
        }
        let clause = self.clause(2);
        self.scope.in_loop = true;
        format!("{clause} {{\n{}}}", self.block(depth))
    }

    /// `for x in …`, with `x` brought into scope.
    pub fn clause(&mut self, depth: usize) -> String {
        let (item, source) = match (self.dice.below(5), self.plain_type(), self.any_type()) {
            (0, item, _) => (item.clone(), self.expr(&Type::Set(item.into()), depth)),
            (1, _, item) | (2, _, item @ Type::Int) => (item.clone(), self.expr(&Type::List(item.into()), depth)),
            _ => {
                let range = self.dice.choose("0..3 ;; 1..=2 ;; 0..?i % 4 ;; ?i % 3..=2");
                (Type::Int, self.fill(range, &[], depth))
            }
        };
        format!("for {} in {source}", self.declare(&item))
    }
}
