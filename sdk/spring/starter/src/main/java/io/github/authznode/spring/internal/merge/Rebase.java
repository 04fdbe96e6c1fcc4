package io.github.authznode.spring.internal.merge;

import io.github.authznode.client.AuthzClient;
import io.github.authznode.client.AuthzException;
import io.github.authznode.client.Op;
import io.github.authznode.client.Questions;
import io.github.authznode.client.StoredAcl;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;

/**
 * Merges writes with what others have changed since they were made. Spring's tables lock an ACL until the commit. Nothing is
 * locked here, so a write names the revision that it began from. Sending it regardless could undo a later revocation.
 */
public final class Rebase {
    private static final int BASES_KEPT = 2 * Questions.MOST_ASSUMED;

    private record Version(String log, String object, long revision) {
    }

    private final AuthzClient client;
    /** The service has these too, but must rebuild the past to give them. */
    private final Map<Version, StoredAcl> bases = new LinkedHashMap<>();

    public Rebase(AuthzClient client) {
        this.client = client;
    }

    public static boolean mayHelp(AuthzException refusal) {
        return refusal.code().equals(AuthzException.CONFLICT) || refusal.code().equals(AuthzException.NOT_FOUND);
    }

    /** Notes the ACL that a write begins from. */
    public void remember(StoredAcl base) {
        Version version = new Version(client.log(), base.object(), base.revision());
        synchronized (bases) {
            bases.remove(version);
            bases.put(version, base);
            if (bases.size() > BASES_KEPT) {
                bases.remove(bases.keySet().iterator().next());
            }
        }
    }

    /** Gives ops for the policy as it is now. If they are the same, the refusal has a cause that no merge removes. */
    public List<Op> ontoPresent(List<Op> ops) {
        Map<String, List<Integer>> byObject = new LinkedHashMap<>();
        for (int i = 0; i < ops.size(); i++) {
            if (ops.get(i) instanceof Op.OnAcl op) {
                byObject.computeIfAbsent(op.object(), object -> new ArrayList<>()).add(i);
            }
        }
        client.catchUp();
        Map<String, StoredAcl> present = client.questions().readAcls(byObject.keySet());
        List<Op> rebased = new ArrayList<>(ops);
        byObject.forEach((object, indexes) -> {
            Long began = ((Op.OnAcl) ops.get(indexes.get(0))).ifRevision();
            StoredAcl now = present.get(object);
            if (began != null && began != 0 && (now == null || now.revision() != began)) {
                replay(rebased, indexes, now);
            }
        });
        rebased.removeIf(Objects::isNull);
        return rebased;
    }

    /** Rewrites one ACL's ops, up to any that creates it anew. Those on an ACL that is gone become null. */
    private void replay(List<Op> ops, List<Integer> indexes, StoredAcl now) {
        Op.OnAcl first = (Op.OnAcl) ops.get(indexes.get(0));
        for (int index : indexes) {
            Op.OnAcl op = (Op.OnAcl) ops.get(index);
            if (Objects.equals(op.ifRevision(), 0L)) {
                return;
            }
            Long guard = now != null && op == first ? now.revision() : null;
            if (now == null) {
                ops.set(index, null);
            } else if (op instanceof Op.PutAcl put) {
                ops.set(index, merge(base(first), put, now, guard));
            } else if (op instanceof Op.DeleteAcl delete) {
                ops.set(index, new Op.DeleteAcl(delete.object(), guard, delete.cascade()));
            }
        }
        if (now != null) {
            remember(now);
        }
    }

    private static Op merge(StoredAcl base, Op.PutAcl ours, StoredAcl theirs, Long guard) {
        return new Op.PutAcl(ours.object(), guard, changed(base.owner(), ours.owner(), theirs.owner()),
                changed(base.parent(), ours.parent(), theirs.parent()), changed(base.inherit(), ours.inherit(), theirs.inherit()),
                EntryMerge.threeWay(base.entries(), ours.entries(), theirs.entries()));
    }

    private static <T> T changed(T base, T ours, T theirs) {
        return Objects.equals(base, ours) ? theirs : ours;
    }

    private StoredAcl base(Op.OnAcl first) {
        Version version = new Version(client.log(), first.object(), first.ifRevision());
        StoredAcl base;
        synchronized (bases) {
            base = bases.get(version);
        }
        if (base == null && version.revision <= client.revision()) {
            base = client.questions().readAcls(List.of(version.object), version.revision).get(version.object);
        }
        if (base == null || base.revision() != version.revision) {
            throw new AuthzException(AuthzException.COMPACTED, "the log does not have " + version.object + " as of revision "
                    + version.revision);
        }
        return base;
    }
}
