package io.github.authznode.spring.internal.merge;

import io.github.authznode.client.Entry;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.BitSet;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.TreeSet;
import java.util.function.IntPredicate;
import java.util.function.Predicate;
import java.util.stream.IntStream;

/**
 * Joins lists of entries. Only the order among one SID's entries matters to a decision. Where that order is open to doubt,
 * the deny goes first.
 */
public final class EntryMerge {
    private EntryMerge() {
    }

    /** Gives the wanted entries, and among them those of the stored ones that the writer could not see. */
    public static List<Entry> keepingHidden(List<Entry> wanted, List<Entry> stored, Predicate<Entry> isHidden) {
        return interleave(wanted, stored, index -> isHidden.test(stored.get(index)));
    }

    /** Gives our entries, changed as somebody else has changed those that we began from. What either side removed stays removed. */
    public static List<Entry> threeWay(List<Entry> base, List<Entry> ours, List<Entry> theirs) {
        if (ours.equals(base) || ours.equals(theirs)) {
            return theirs;
        }
        int[] inOurs = align(base, ours);
        int[] inTheirs = align(base, theirs);
        BitSet removedByThem = new BitSet();
        BitSet inherited = new BitSet();
        for (int i = 0; i < base.size(); i++) {
            if (inTheirs[i] >= 0) {
                inherited.set(inTheirs[i]);
            } else if (inOurs[i] >= 0) {
                removedByThem.set(inOurs[i]);
            }
        }
        // An allow that one side has only moved must not come back when the other has revoked it.
        Predicate<Entry> revoked = entry -> entry.allows() && base.contains(entry) && !(ours.contains(entry) && theirs.contains(entry));
        List<Entry> kept = IntStream.range(0, ours.size()).filter(i -> !removedByThem.get(i)).mapToObj(ours::get).filter(revoked.negate()).toList();
        return interleave(kept, theirs, index -> {
            Entry entry = theirs.get(index);
            return !inherited.get(index) && !revoked.test(entry) && !(entry.allows() && kept.contains(entry));
        });
    }

    /** Puts some entries of another list into ours, each behind what it followed there. */
    private static List<Entry> interleave(List<Entry> ours, List<Entry> other, IntPredicate isTaken) {
        int[] places = align(IntStream.range(0, other.size()).mapToObj(i -> isTaken.test(i) ? null : other.get(i)).toList(), ours);
        BitSet shared = new BitSet();
        Arrays.stream(places).filter(place -> place >= 0).forEach(shared::set);
        Map<Integer, List<Entry>> before = new HashMap<>();
        int next = 0;
        for (int i = 0; i < other.size(); i++) {
            if (isTaken.test(i)) {
                before.computeIfAbsent(safePlace(other.get(i), next, ours, shared), place -> new ArrayList<>()).add(other.get(i));
            } else if (places[i] >= 0) {
                next = places[i] + 1;
            }
        }
        List<Entry> merged = new ArrayList<>();
        for (int place = 0; place <= ours.size(); place++) {
            merged.addAll(before.getOrDefault(place, List.of()));
            if (place < ours.size()) {
                merged.add(ours.get(place));
            }
        }
        return merged;
    }

    /** Moves a deny ahead of our new allows that would hide it, and an allow behind our new denies that it would hide. */
    private static int safePlace(Entry entry, int place, List<Entry> ours, BitSet shared) {
        int safe = place;
        for (int i = shared.nextClearBit(0); i < ours.size(); i = shared.nextClearBit(i + 1)) {
            if (areOpposed(entry, ours.get(i))) {
                safe = entry.allows() ? Math.max(safe, i + 1) : Math.min(safe, i);
            }
        }
        return safe;
    }

    private static boolean areOpposed(Entry one, Entry other) {
        return one.allows() != other.allows() && one.sid().equals(other.sid())
                && (one.permissions().mask().orElse(-1) & other.permissions().mask().orElse(-1)) != 0;
    }

    /** Gives for each entry its index in the other list, or -1. The indexes rise, so an entry that has moved may have none. */
    private static int[] align(List<Entry> entries, List<Entry> other) {
        Map<Entry, TreeSet<Integer>> indexes = new HashMap<>();
        for (int i = 0; i < other.size(); i++) {
            indexes.computeIfAbsent(other.get(i), entry -> new TreeSet<>()).add(i);
        }
        int[] places = new int[entries.size()];
        int next = 0;
        for (int i = 0; i < places.length; i++) {
            Integer place = indexes.containsKey(entries.get(i)) ? indexes.get(entries.get(i)).ceiling(next) : null;
            places[i] = place == null ? -1 : place;
            next = place == null ? next : place + 1;
        }
        return places;
    }
}
