//! The methods that the runtime chooses between, and a count of how often it chooses each.
//!
//! A choice that depends on the data or on the processor can hide code that no test reaches. So each such choice calls
//! [`Method::note`], and `tests/tests/methods.rs` fails unless its scripts reach every method.
//!
//! To add a method, list it below, note it where it is chosen, and give that test a script that reaches it.
//!
//! Two fallbacks are not listed, because no script of a test's size can reach them. Unit tests call them instead: the
//! column slots of a pattern with 2³² entries, and the vector quicksort's answer to a run of bad pivots.

use std::sync::atomic::{AtomicU64, Ordering};

/// The processors on which a method is chosen. `GBC_AVX512=0` makes any processor one without AVX-512.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Processor {
    Any,
    WithAvx512,
    /// With AVX-512 and its second set of byte instructions.
    WithVbmi2,
    WithoutAvx512,
    /// With AVX-512, whose gathers a timing finds quicker than single loads. `GBC_AVX512=1` takes that for granted.
    WithQuickGathers,
    WithoutQuickGathers,
}

/// Declares the enum and the list of its variants together, so that none can be left out of the list.
macro_rules! methods {
    ($($processor:ident { $($(#[doc = $doc:literal])+ $name:ident,)* })*) => {
        /// One way to do something that can be done in several.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum Method {
            $($($(#[doc = $doc])+ $name,)*)*
        }

        impl Method {
            pub const ALL: &[Method] = &[$($(Method::$name,)*)*];

            pub fn processor(self) -> Processor {
                match self {
                    $($(Method::$name)|* => Processor::$processor,)*
                }
            }
        }
    };
}

methods! {
    Any {
        // Lists and sets.
        /// `a ++ b` copies a short `a`.
        ExtendByCopying,
        /// `a ++ b` shares a long `a` that is still in use.
        ExtendBySharing,
        /// `a ++ b`, or a union in which `b` comes after `a`, appends to `a`.
        ExtendByAppending,
        /// A union searches the larger set for each item of the smaller.
        UnionBySearching,
        /// One item is put into a set in place.
        UnionByInserting,
        /// A list of ints is sorted as plain words.
        SortListOfInts,
        /// Any other list is sorted by comparing its values.
        SortListByComparing,

        // Columns of values.
        /// Zeros are found by the bits of eight-byte values.
        FindZerosInWords,
        /// Zeros are found by the bits of four-byte values.
        FindZerosInHalfWords,
        /// Zeros are found among bools.
        FindZerosInBytes,
        /// Zeros are found by the bits of values that are two words.
        FindZerosInWordPairs,
        /// Zeros are found by comparing values of any type.
        FindZerosByComparing,
        /// A long run of zeros is written by all the threads.
        FillZerosInParallel,
        /// Values that do not fit a lane are gathered one at a time.
        GatherOneByOne,
        /// Values that do not fit a lane are kept or dropped one at a time.
        RetainOneByOne,
        /// A long list of keys or ranks is converted by all the threads.
        MapItemsInParallel,

        // Sorting keys.
        /// The items are found to be in order.
        SortNothing,
        /// A few items are sorted by comparing them.
        SortByComparing,
        /// Items that fit the cache are sorted a digit at a time.
        SortByDigits,
        /// More items are first split by their top bits.
        SortBySplitting,

        // Reading text.
        /// Lines of one shape are read many at a time, one column after another.
        ReadByColumns,

        // Making a dictionary.
        /// The keys are their own ranks.
        RankDirectly,
        /// Ints that are large, negative or far apart are sorted.
        RankInts,
        /// Addresses are sorted, since one is IPv6.
        RankAddresses,
        /// The strings of a file are numbered by all the threads, and only the distinct ones are sorted.
        RankInternedStrings,
        /// Ints or addresses that often repeat are numbered by hashing, and only the distinct ones are sorted.
        RankRepeatedKeys,
        /// Wide ints or addresses of a file that often repeat are numbered as it is read.
        NumberKeysWhileReading,
        /// Those of a window's events are numbered as they come.
        NumberKeysOfEvents,
        /// Other strings are sorted.
        RankStrings,

        // Building an array.
        /// One chunk of entries in order becomes the array, with no copy.
        BuildByAdopting,
        /// Entries in order are copied, since they hold zeros or are in several chunks.
        BuildByCopying,
        /// Entries that all have one value are sorted by their keys alone.
        BuildBySortingKeys,
        /// Eight-byte values are sorted along with their keys.
        BuildBySortingValues,
        /// The positions of other values are sorted along with their keys.
        BuildBySortingPositions,
        /// Pairs of IPv4 addresses are sorted as they are, with no ranking.
        BuildFromPackedKeys,
        /// Sorted entries keep one value for all.
        SortedAreUniform,
        /// A block of sorted entries has no repeats.
        SortedAreDistinct,
        /// A block of sorted entries has repeats, which are added.
        SortedAreAdded,
        /// The only task's piece becomes the array.
        AssembleOnePiece,
        /// The pieces of several tasks are joined.
        AssembleManyPieces,

        // Transposing and mirroring.
        /// A symmetric matrix is its own transpose.
        TransposeSymmetric,
        /// The transpose was made before, and is still alive.
        TransposeAtHand,
        /// A column is read as a row of the transpose.
        SliceFromTranspose,
        /// A column whose values nothing reads is taken from the pattern alone.
        SliceWithoutValues,
        /// A column is found by comparing every entry with it.
        SliceByScanning,
        /// Products have lost enough time without the transpose that it is made and kept.
        TransposeAndKeep,
        /// Every entry is found to have its mirror, so no transpose is made.
        TransposeByFindingMirrors,
        /// The transpose turns out to have the same pattern.
        TransposeFindsSymmetry,
        /// The entries of a narrow matrix are counted, and go straight to their places.
        TransposeByCounting,
        /// A wide, uniform matrix sorts only its keys.
        TransposeKeys,
        /// Eight-byte values are sorted along with their keys.
        TransposeWithValues,
        /// The positions of other values are sorted along with their keys.
        TransposeWithPositions,
        /// The entries of a triangle and their mirrors go straight to their places.
        MirrorTriangle,
        /// Any other matrix is added to its transpose.
        MirrorByAdding,

        // Finding a row's slot, or a vector's entry.
        /// The ranks have no gaps, so a subtraction finds one.
        FindConsecutive,
        /// The ranks have been looked up often enough to get an index.
        FindByIndex,
        /// The ranks are searched.
        FindBySearching,

        // Bringing arrays to the same dictionaries.
        /// The longest dictionary has every key.
        UnifyIntoLongest,
        /// Long lists of keys, which are sorted already, are merged.
        UnifyByMerging,
        /// Only the addresses that cannot be their own ranks are merged.
        UnifyKeepingIpv4,
        /// The keys of all the arrays are ranked afresh, and one array lists its whole dictionary.
        UnifyByListingDictionary,
        /// The keys of all the arrays are ranked afresh, and one array lists the key of each row or entry.
        UnifyByListingKeys,
        /// Each key of a short dictionary is looked up in the longest once.
        TranslateByTable,
        /// The key of each row or entry is looked up in the longest dictionary.
        TranslateBySearching,

        // Entry by entry.
        /// Uniform operands with the same pattern give one value for it.
        CombineUniform,
        /// Operands with the same pattern need no join.
        CombineSamePattern,
        /// The entries of vectors with different patterns are found by their indexes.
        CombineByIndex,
        /// Several steps run in one pass.
        CombineSeveralSteps,
        /// The results are summed, and never stored.
        CombineAndSum,
        /// The places of a batch that have no entry are left out before the function is called.
        CombineAroundGaps,
        /// Two fairly full patterns are joined as bits.
        JoinByBits,
        /// Two patterns are read side by side.
        JoinByMerging,
        /// A far longer left pattern is searched.
        JoinBySearchingLeft,
        /// A far longer right pattern is searched.
        JoinBySearchingRight,
        /// Three or more uniform arrays, whose value absorbs itself, merge only their patterns.
        MergeUniform,
        /// The keys of a task's share of many terms are put in order by merging their runs.
        MergeRuns,
        /// Those keys differ in so few bits that they are sorted by their digits.
        MergeByDigits,
        /// Three or more arrays have no entry in common in a task's range.
        MergeDistinct,
        /// Three or more arrays are merged, and their repeats added.
        MergeAndAdd,

        // Masking.
        /// The mask's pattern is joined with the array's.
        MaskByJoining,
        /// The mask is a dense vector, whose bitmap is read.
        MaskByBitmap,
        /// A vector is copied from each of a few marks to the next.
        MaskByCopyingBetween,
        /// A product's mask or vector already fits the dictionaries that it is needed in.
        RestrictNothing,
        /// Each key of a product's mask or vector is looked up in those dictionaries.
        RestrictBySearching,

        // Reducing.
        /// The sum of a uniform array is found by doubling.
        SumByDoubling,
        /// The sum of any other array is found a block at a time.
        SumInBlocks,
        /// Each row sums to the one value, which absorbs itself.
        RowSumsUniform,
        /// Each row sums to its length times the one number.
        RowSumsByMultiplying,
        /// Each row's values are added.
        RowSumsByFolding,
        /// The values of a `map` or a formula are summed as they are made.
        RowSumsOfUnstored,
        /// The column sums of a symmetric matrix are its row sums.
        ColSumsAsRowSums,
        /// Ints in a wide matrix are summed from each column's count.
        ColSumsByCounting,
        /// Ints in many columns are summed and counted at once, in one word for each column.
        ColSumsInWords,
        /// The rows of such a matrix are summed in the same pass.
        SumRowsAndColsTogether,
        /// A narrow matrix is summed into a place for every column.
        ColSumsByRank,
        /// A wide matrix is summed into a place for each column that it uses.
        ColSumsBySlot,
        /// Many entries are summed in slabs, whose sums are then added.
        ColSumsInSlabs,
        /// The extreme of many values is that of the two halves.
        ExtremeByHalves,
        /// The extreme of ints is found in lanes.
        ExtremeOfInts,
        /// The extreme of floats is found in lanes.
        ExtremeOfFloats,
        /// The extreme of other values is found by comparing them.
        ExtremeByComparing,

        // `map` and `select`.
        /// The function gives the same for every entry, so it is called once.
        TransformOnce,
        /// The part of the function that depends only on the row is called once for each row.
        TransformOnceForEachRow,
        /// The function only compares its keys, and is given ints in the same order.
        TransformByOrderOfKeys,
        /// A captured vector is dense, and is read as it is.
        LookUpInDense,
        /// A captured vector is spread into a table by the ranks of the array being transformed.
        LookUpInTable,
        /// The entries of a captured vector are found in its pattern.
        LookUpInSparse,
        /// A few entries of a captured vector are read from among its pending updates.
        LookUpOneByOne,
        /// The results are counted or summed, and never stored.
        TransformAndReduce,
        /// A product's pieces are transformed as they are made.
        TransformPieces,
        /// A product's pieces are counted or summed as they are made.
        ReducePieces,
        /// New values, none of them zero, share the old pattern.
        RevalueKeepingPattern,
        /// Some new values are zero, so the others are copied.
        RevalueDroppingZeros,
        /// A first pass finds that every entry stays.
        FilterNothing,
        /// The entries that stay are copied.
        FilterByCopying,

        // Products of matrices, and pushes.
        /// The sum of a masked product of uniform matrices counts its terms, by searching a far longer row.
        CountTermsBySearching,
        /// The same sum counts its terms by looking each column up in the mask's bits.
        CountTermsByBits,
        /// A fairly full matrix of floats is multiplied sixteen rows at a time.
        ProductByTiles,
        /// The rows of a full right factor of floats are added with vector instructions.
        DenseRowsAsStored,
        /// The same, once zeros have filled the gaps of a fairly full one.
        DenseRowsFilledIn,
        /// Each entry of a masked product is the dot product of its row and its column.
        DotsOfBothHalves,
        /// The same for half of the entries of a symmetric product, which are then mirrored.
        DotsOfOneHalf,
        /// The terms of a dot product all have one value, and are counted.
        DotsByCounting,
        /// The same, with the most used columns of long rows held as bits.
        DotsByCountingBits,
        /// The terms of a dot product are listed and made.
        DotsByListing,
        /// Only the result's pattern is needed, and 64 rows are pushed at once as the bits of a word.
        PackedPush,
        /// The same, pulled from the transpose.
        PackedPull,
        /// Each task makes whole rows.
        ProductByRows,
        /// Each task makes some columns of one long row.
        ProductByColumnsOfRow,
        /// The left's columns and the right's rows have dictionaries that agree.
        LinkByRank,
        /// Each key of the left's column dictionary is looked up once.
        LinkByTable,
        /// The column key of each entry of the left is looked up.
        LinkBySearching,
        /// A row with one entry takes the columns of one row of the right.
        RowByCopying,
        /// A row with few terms sorts them.
        RowBySorting,
        /// A row with many terms hashes them, if the right is wide or the function reads keys.
        RowByHashing,
        /// A row is accumulated without marks, since it touches most columns.
        RowUnmarked,
        /// A row is accumulated with a mark for each column.
        RowByMarks,
        /// A row is accumulated with a list of the few columns that it touches.
        RowByList,
        /// The accumulator fits the cache.
        ScatterInCache,
        /// The accumulator's places are prefetched, since it does not fit the cache.
        ScatterWithPrefetching,
        /// A mask's columns are searched for in a longer row of the right.
        WithinBySearchingRow,
        /// The columns of a narrow right are looked up in a table of the mask's row.
        WithinByTable,
        /// The columns of a wide right are searched for in the mask's row.
        WithinBySearchingMask,
        /// The entries that a mask forbids are made and then dropped.
        WithoutByDropping,
        /// A few ranks among very many are put in order by sorting.
        OrderRanksBySorting,
        /// Ranks are put in order by setting and listing their bits.
        OrderRanksByBits,

        // Products with a vector.
        /// `A @ v` is pushed along the rows of the transpose.
        PushByTranspose,
        /// `v @ A` is pulled from the rows of the transpose.
        PullByTranspose,
        /// `v @ A` is pushed through a copy of the matrix in strips of columns, whose sums stay in the cache.
        PushByStrips,
        /// Terms that are all the same int are counted in a byte for each column.
        PushByCounting,
        /// Rows of floats are pulled from a copy of the matrix as diagonals.
        PullByDiagonals,
        /// The vector's floats have no gaps, and are read where they are.
        PullWithoutSpreading,
        /// Rows of floats are multiplied by a vector without a compiled loop.
        RowDots,
        /// The same, where neighbouring rows read neighbouring values, which need no prefetching.
        RowDotsBanded,
        /// The same for rows of ones that have been interleaved, several at a time.
        RowDotsInterleaved,
        /// The vector is spread by the ranks of a narrow matrix's columns.
        PullByRank,
        /// The vector is spread over only the columns that a wide matrix uses.
        PullBySlot,
        /// The vector is spread with the most used columns first.
        PullByPopularColumns,
        /// Every row is pulled.
        PullAllRows,
        /// Only the rows that a mask allows are pulled.
        PullAllowedRows,
        /// The matrix's values are all `one`, so the vector's are just added.
        FoldWithoutMultiplying,
        /// Every entry of a batch makes a term.
        FoldAllTerms,
        /// The entries that meet nothing in the vector are left out first.
        FoldPresentTerms,
        /// Only the result's pattern is needed, and one thread pushes a few terms.
        ReachByPushingFew,
        /// Only the result's pattern is needed, and all the threads push.
        ReachByPushingMany,
        /// Only the result's pattern is needed, and each row is read up to its first term.
        ReachByPulling,
        /// The mask is a dense vector, whose bitmap is read as it is.
        AllowByOwnBitmap,
        /// A bitmap is made of the mask.
        AllowByNewBitmap,
        /// The mask has few marks among very many keys, and is searched.
        AllowBySearching,

        // Repeating x ⊕ x @ A.
        /// The first round multiplies all of x.
        RelaxEverything,
        /// A later round multiplies what the last one changed.
        RelaxWhatChanged,
        /// The changes go into a dense vector that the rounds share.
        RelaxInPlace,

        // Updating an array.
        /// An entry of a dense vector is assigned in place.
        DenseSet,
        /// Entries that a dense vector lacks are stored in it.
        DenseInsert,
        /// Entries are added to those of a dense vector.
        DenseAdd,
        /// An assignment is put off as an edit.
        PendingSet,
        /// A small term is added to the edits that it meets.
        PendingAddToEdits,
        /// The edits are settled before a large term is added.
        PendingSettleEdits,
        /// A term is added to the layers of about its size, two at a time.
        PendingAddInPairs,
        /// Large layers of ints wait, and are added many at a time.
        PendingAddManyAtOnce,
        /// The layers are settled two at a time.
        SettleInPairs,
        /// Large layers of ints are settled in one pass.
        SettleAtOnce,

        // Parts.
        /// Each part takes a run of the entries.
        SplitByEntries,
        /// Parts by key stay together in the matrix that they come from.
        PartitionWithoutCopying,
        /// They are copied out when a step needs them apart.
        DivideWhenNeeded,
        /// Each part takes the rows whose keys hash to it.
        SplitByRows,
        /// Each part takes the columns whose keys hash to it.
        SplitByCols,
        /// Each key of a short dictionary is hashed once.
        OwnersByTable,
        /// The key of each row or entry is hashed.
        OwnersByHashing,
        /// Of many overlapping parts, those of like size are added.
        CompactParts,
        /// Parts that do not fit in memory are written to a temporary file.
        SpillParts,
        /// Spilled parts are cut by key and added up a range at a time.
        RegroupSpilledParts,
        /// Each part of some files goes through all the steps that use it, and is then dropped.
        AnswerWhileReading,
        /// The vectors that such a step gives are added up in a dense one.
        TotalInDenseVector,
        /// Steps run on each range of a sum's rows as it is merged, and the sum is never whole.
        AnswerWhileMerging,
        /// Overlapping parts are merged as soon as they are made, since a later step needs that.
        MergeEarly,
    }
    WithAvx512 {
        /// Plain words are sorted by a vector quicksort.
        SortWide,
        /// Repeats of packed keys with one int for all are counted.
        BuildByCounting,
        /// Arrays of ints are added by a vector merge.
        AddIntsWide,
        /// Values are kept or dropped sixteen at a time.
        RetainWide,
        /// An accumulator's values are compared with zero sixteen at a time.
        TakeNonzeroWide,
        /// An accumulator's marks are listed sixteen at a time.
        TakeMarkedWide,
    }
    WithVbmi2 {
        /// The bits of a word are listed all at once.
        ListBitsWide,
    }
    WithQuickGathers {
        /// Values are gathered eight at a time.
        GatherWide,
        /// Ranks are looked up in a mask's bits sixteen at a time.
        CountMarkedWide,
    }
    WithoutQuickGathers {
        /// Values that fit a lane are gathered one at a time, with prefetching.
        GatherPortably,
        /// Ranks are looked up in a mask's bits one at a time.
        CountMarkedPortably,
    }
    WithoutAvx512 {
        /// Values that fit a lane are kept or dropped one at a time.
        RetainPortably,
        /// An accumulator's values are compared with zero one at a time.
        TakeNonzeroPortably,
        /// An accumulator's marks are packed into words and listed.
        TakeMarkedPortably,
        /// The bits of a word are listed one at a time.
        ListBitsPortably,
    }
}

static COUNTS: [AtomicU64; Method::ALL.len()] = [const { AtomicU64::new(0) }; Method::ALL.len()];

impl Method {
    /// Records a choice of this method. A release build records only the first, and so writes nothing that the threads
    /// would fight over. Keep it out of innermost loops all the same.
    #[inline(always)]
    pub fn note(self) {
        let count = &COUNTS[self as usize];
        if cfg!(debug_assertions) || count.load(Ordering::Relaxed) == 0 {
            count.fetch_add(1, Ordering::Relaxed);
        }
    }

    /// The methods that this process has chosen so far.
    pub fn chosen() -> impl Iterator<Item = Method> {
        Method::ALL.iter().copied().filter(|method| COUNTS[*method as usize].load(Ordering::Relaxed) > 0)
    }

    /// How often this process has chosen the method. Only debug builds count.
    pub fn count(self) -> Option<u64> {
        cfg!(debug_assertions).then(|| COUNTS[self as usize].load(Ordering::Relaxed))
    }
}
