package io.github.authznode.spring.internal;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.github.authznode.client.AuthzClient;
import io.github.authznode.client.AuthzException;
import io.github.authznode.client.Mutation;
import io.github.authznode.client.Op;
import io.github.authznode.client.Questions;
import io.github.authznode.client.StoredAcl;
import io.github.authznode.spring.AuthzUnavailableException;
import io.github.authznode.spring.internal.merge.Rebase;
import io.github.authznode.spring.internal.outbox.Outbox;
import java.util.ArrayList;
import java.util.Collection;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.function.Function;
import java.util.stream.Stream;
import org.springframework.dao.ConcurrencyFailureException;
import org.springframework.dao.InvalidDataAccessApiUsageException;
import org.springframework.security.access.AuthorizationServiceException;
import org.springframework.security.acls.model.AlreadyExistsException;
import org.springframework.security.acls.model.ChildrenExistException;
import org.springframework.security.acls.model.NotFoundException;

/** The policy as the current thread must see it, with its transaction's writes. Every question and write goes through here. */
public final class Policy implements AutoCloseable {
    private static final int MOST_MERGES = 100;

    private final AuthzClient client;
    private final Namespace namespace;
    private final Rebase rebase;
    private final Optional<Outbox> outbox;

    private record Accepted<T>(List<Op> ops, T result) {
    }

    public Policy(AuthzClient client, Namespace namespace, Rebase rebase, Optional<Outbox> outbox) {
        this.client = client;
        this.namespace = namespace;
        this.rebase = rebase;
        this.outbox = outbox;
    }

    /** Whatever goes wrong is an {@link AuthorizationServiceException}, which denies. */
    public <T> T ask(Function<Questions, T> question) {
        return ask(List.of(), question);
    }

    /** Gives the ACLs of some objects and their ancestors, fit to be edited. */
    public Map<String, StoredAcl> readAcls(Collection<String> objects) {
        try {
            outbox.ifPresent(table -> table.requireDelivered(objects));
        } catch (AuthzException e) {
            throw new AuthzUnavailableException(e);
        }
        return ask(questions -> questions.readAcls(objects));
    }

    /** Asks as if some further ops were stored. */
    public <T> T ask(List<Op> edits, Function<Questions, T> question) {
        try {
            requireReady();
            List<Op> assumed = Stream.concat(pendingOps().stream(), edits.stream()).toList();
            Accepted<T> answer = untilAccepted(assumed, ops -> question.apply(client.assuming(ops)));
            if (edits.isEmpty() && answer.ops != assumed) { // the next write may begin from what was merged
                outbox.orElseThrow().replace(answer.ops);
            }
            return answer.result;
        } catch (AuthzException e) {
            throw e.isOutage() ? new AuthzUnavailableException(e) : new AuthorizationServiceException(
                    (e.isAboutAssumedOps() ? "ACL changes that are not stored yet do not fit the policy: "
                            : "authz-node refused the question: ")
                    + e.getMessage(), e);
        }
    }

    /**
     * Stores an op, or in a transaction checks and saves it. Then it reads the object's ACL back, with its ancestors'.
     *
     * @param base the ACL that the op was made from, or null if it creates one
     */
    public Map<String, StoredAcl> write(Op.OnAcl op, StoredAcl base, String by) {
        Function<Questions, Map<String, StoredAcl>> readBack = questions -> questions.readAcls(List.of(op.object()));
        try {
            requireReady();
            List<Op> pending = pendingOps();
            boolean isFirst = pending.stream().noneMatch(earlier -> isOn(op.object(), earlier));
            if (base != null && isFirst) {
                rebase.remember(base);
            }
            Op.OnAcl guarded = guard(op, base == null ? Long.valueOf(0) : isFirst ? Long.valueOf(base.revision()) : null);
            if (!outbox.map(Outbox::isInTransaction).orElse(false)) {
                untilAccepted(List.of(guarded), ops -> client.mutate(new Mutation(ops, by)));
                return readBack.apply(client.questions());
            }
            Accepted<Map<String, StoredAcl>> checked = untilAccepted(append(pending, guarded), ops -> readBack.apply(client.assuming(ops)));
            outbox.get().save(new Mutation(checked.ops, by), this::checkBeforeCommit);
            return checked.result;
        } catch (AuthzException e) {
            throw asSpringDoes(e, op, base == null);
        }
    }

    public Optional<Outbox> outbox() {
        return outbox;
    }

    @Override
    public void close() {
        outbox.ifPresent(Outbox::close);
    }

    /** Others may have written since. While the transaction can still roll back is the time to find out. */
    private List<Op> checkBeforeCommit(List<Op> pending) {
        try {
            return untilAccepted(pending, ops -> client.assuming(ops).settings()).ops;
        } catch (AuthzException e) {
            if (e.isOutage()) {
                return pending;
            }
            throw new ConcurrencyFailureException("Another change has made this transaction's ACL writes impossible: " + e.getMessage(), e);
        }
    }

    private <T> Accepted<T> untilAccepted(List<Op> first, Function<List<Op>, T> attempt) {
        List<Op> ops = first;
        for (int merges = 0; merges < MOST_MERGES; merges++) {
            try {
                return new Accepted<>(ops, attempt.apply(ops));
            } catch (AuthzException e) {
                List<Op> merged = ops.isEmpty() || !Rebase.mayHelp(e) ? ops : rebase.ontoPresent(ops);
                if (merged.equals(ops)) {
                    throw e;
                }
                ops = merged;
            }
        }
        throw new ConcurrencyFailureException("Others changed the same ACL " + MOST_MERGES + " times while this write was tried");
    }

    /** An ACL that is put twice in a row, as by createAcl and updateAcl, takes one op. */
    private List<Op> append(List<Op> pending, Op.OnAcl op) {
        List<Op> ops = new ArrayList<>(pending);
        if (op instanceof Op.PutAcl && op.ifRevision() == null
                && ops.get(ops.size() - 1) instanceof Op.PutAcl last && last.object().equals(op.object())) {
            ops.set(ops.size() - 1, guard(op, last.ifRevision()));
        } else {
            ops.add(op);
        }
        int bytes = new Mutation(ops, null).toJson().getBytes(UTF_8).length;
        int mostBytes = client.mostRequestBytes() / 4 * 3; // the rest is for the questions that carry these ops
        if (ops.size() > Questions.MOST_ASSUMED || bytes > mostBytes) {
            throw new InvalidDataAccessApiUsageException(String.format("A transaction can make %d ACL writes of %d bytes in all, and this "
                    + "write would make it %d of %d. Split the work into several transactions.", Questions.MOST_ASSUMED, mostBytes,
                    ops.size(), bytes));
        }
        return ops;
    }

    private static Op.OnAcl guard(Op.OnAcl op, Long revision) {
        return op instanceof Op.PutAcl put ? new Op.PutAcl(put.object(), revision, put.owner(), put.parent(), put.inherit(), put.entries())
                : new Op.DeleteAcl(op.object(), revision, ((Op.DeleteAcl) op).cascade());
    }

    private static boolean isOn(String object, Op op) {
        return op instanceof Op.OnAcl onAcl && onAcl.object().equals(object);
    }

    private static RuntimeException asSpringDoes(AuthzException e, Op.OnAcl op, boolean creates) {
        if (e.isOutage()) {
            return new AuthzUnavailableException(e);
        }
        String message = "The ACL of " + op.object() + " cannot be written: " + e.getMessage();
        return switch (e.code()) {
            case AuthzException.CONFLICT -> creates ? new AlreadyExistsException(message, e) : new ConcurrencyFailureException(message, e);
            case AuthzException.NOT_FOUND -> new NotFoundException(message, e);
            case AuthzException.HAS_CHILDREN -> new ChildrenExistException(message, e);
            default -> new IllegalArgumentException(message, e);
        };
    }

    private void requireReady() {
        namespace.require();
        outbox.ifPresent(Outbox::requireDelivered);
    }

    private List<Op> pendingOps() {
        return outbox.map(Outbox::pendingOps).orElse(List.of());
    }
}
