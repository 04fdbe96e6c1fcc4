package io.github.authznode.spring.internal.merge;

import io.github.authznode.client.Entry;
import io.github.authznode.client.Permissions;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.Deque;
import java.util.HashMap;
import java.util.HashSet;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Set;
import java.util.function.Function;
import java.util.function.Predicate;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import java.util.stream.Stream;

/**
 * Joins lists of entries. Their order matters only among rivals: entries for one SID whose permissions overlap. Rivals that
 * one side has left alone keep their order. Otherwise the order is open to doubt, and denies go first.
 */
public final class EntryMerge {
    private EntryMerge() {
    }

    /** Gives the wanted entries, and among them those of the stored ones that the writer could not see. */
    public static List<Entry> keepingHidden(List<Entry> wanted, List<Entry> stored, Predicate<Entry> isHidden) {
        Map<String, List<Integer>> wantedBySid = IntStream.range(0, wanted.size()).boxed()
                .collect(Collectors.groupingBy(i -> wanted.get(i).sid()));
        Map<String, List<Entry>> shownBySid = bySid(stored.stream().filter(isHidden.negate()).toList());
        Map<String, List<Placed>> passedBySid = new HashMap<>();
        List<Placed> hidden = new ArrayList<>();
        int shown = 0;
        for (Entry entry : stored) {
            List<Placed> passed = passedBySid.computeIfAbsent(entry.sid(), sid -> new ArrayList<>());
            if (!isHidden.test(entry)) {
                passed.add(new Placed(entry, -1));
                shown++;
                continue;
            }
            List<Integer> rivals = wantedBySid.getOrDefault(entry.sid(), List.of()).stream().filter(i -> overlap(entry, wanted.get(i)))
                    .toList();
            boolean unchanged = rivals.stream().map(wanted::get).toList()
                    .equals(shownBySid.getOrDefault(entry.sid(), List.of()).stream().filter(other -> overlap(entry, other)).toList());
            long ahead = passed.stream().filter(other -> other.place < 0 && overlap(entry, other.entry)).count();
            int place = Math.min(shown, wanted.size());
            for (int rank = 0; rank < rivals.size(); rank++) {
                int rival = rivals.get(rank);
                if (unchanged || wanted.get(rival).allows() != entry.allows()) {
                    place = (unchanged ? rank < ahead : entry.allows()) ? Math.max(place, rival + 1) : Math.min(place, rival);
                }
            }
            if (entry.allows()) { // it stays behind the hidden entries that it followed
                place = passed.stream().filter(other -> overlap(entry, other.entry)).mapToInt(Placed::place).reduce(place, Math::max);
            }
            passed.add(new Placed(entry, place));
            hidden.add(new Placed(entry, place));
        }
        return Stream.concat(hidden.stream(), IntStream.range(0, wanted.size()).mapToObj(i -> new Placed(wanted.get(i), i)))
                .sorted(Comparator.comparingInt(Placed::place)).map(Placed::entry).toList();
    }

    /** Gives our entries, changed as somebody else has changed those that we began from. What either side took away stays away. */
    public static List<Entry> threeWay(List<Entry> base, List<Entry> ours, List<Entry> theirs) {
        if (ours.equals(base)) {
            return theirs;
        }
        Set<String> entangled = new HashSet<>();
        bySid(Stream.of(base, ours, theirs).flatMap(List::stream).distinct().toList()).forEach((sid, entries) -> {
            if (entries.stream().anyMatch(one -> entries.stream()
                    .anyMatch(other -> overlap(one, other) && !one.permissions().equals(other.permissions())))) {
                entangled.add(sid);
            }
        });
        Function<Entry, Rivals> rivalsOf = entry -> new Rivals(entry.sid(), entangled.contains(entry.sid()) ? null : entry.permissions());
        List<Map<Rivals, List<Entry>>> sides = Stream.of(base, ours, theirs)
                .map(side -> side.stream().collect(Collectors.groupingBy(rivalsOf))).toList();
        Map<Rivals, Deque<Entry>> settled = new LinkedHashMap<>();
        Stream.concat(ours.stream(), theirs.stream()).map(rivalsOf).distinct().forEach(rivals -> {
            List<List<Entry>> versions = sides.stream().map(side -> side.getOrDefault(rivals, List.of())).toList();
            settled.put(rivals, new ArrayDeque<>(settle(versions.get(0), versions.get(1), versions.get(2))));
        });
        List<Entry> merged = new ArrayList<>();
        ours.stream().map(rivalsOf).map(settled::get).map(Deque::poll).filter(Objects::nonNull).forEach(merged::add);
        settled.values().forEach(merged::addAll);
        return merged;
    }

    private static List<Entry> settle(List<Entry> base, List<Entry> ours, List<Entry> theirs) {
        if (ours.equals(base)) {
            return theirs;
        }
        if (theirs.equals(base) || theirs.equals(ours)) {
            return ours;
        }
        Predicate<Entry> inBoth = entry -> ours.contains(entry) && theirs.contains(entry);
        boolean revoked = base.stream().filter(Entry::allows).anyMatch(inBoth.negate());
        return Stream.concat(ours.stream(), theirs.stream()).distinct().filter(entry -> !entry.allows() || !revoked || inBoth.test(entry))
                .sorted(Comparator.comparing(Entry::allows)).toList();
    }

    /** An entry that follows a bundle may come to have any bit. */
    private static boolean overlap(Entry one, Entry other) {
        return (one.permissions().mask().orElse(-1) & other.permissions().mask().orElse(-1)) != 0;
    }

    private static Map<String, List<Entry>> bySid(List<Entry> entries) {
        return entries.stream().collect(Collectors.groupingBy(Entry::sid));
    }

    /** An entry, and the index of the wanted one that it goes before. */
    private record Placed(Entry entry, int place) {
    }

    /** Without permissions, it is all of a SID's entries. */
    private record Rivals(String sid, Permissions permissions) {
    }
}
