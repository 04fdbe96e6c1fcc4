package io.github.authznode.spring.internal.outbox;

import io.github.authznode.client.AuthzClient;
import io.github.authznode.client.AuthzException;
import io.github.authznode.client.Mutation;
import io.github.authznode.client.Op;
import io.github.authznode.client.SavedMutation;
import io.github.authznode.spring.internal.LogText;
import io.github.authznode.spring.internal.merge.Rebase;
import java.time.Duration;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.ConcurrentMap;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.locks.ReentrantLock;
import org.apache.commons.logging.Log;
import org.apache.commons.logging.LogFactory;
import org.springframework.dao.ConcurrencyFailureException;

/**
 * Sends rows in order, by the same rules as {@code authz-node relay}. Order and "once" do not rest on a claim, which only saves
 * repeats: whoever sends a row has had a verdict on each row before it, and the log passes over an id that it has seen.
 */
final class Deliverer {
    private static final Log LOG = LogFactory.getLog(Deliverer.class);
    /** For this many revisions a row is simply sent again. It is half of the log's memory for ids. */
    private static final long REMEMBERED = 50_000;
    private static final Duration PAUSE = Duration.ofMillis(3);

    private final AuthzClient client;
    private final Rebase rebase;
    private final Tokens tokens;
    private final Duration patience;
    private final ReentrantLock turn = new ReentrantLock(true);
    private final ConcurrentMap<String, Boolean> receipts = new ConcurrentHashMap<>();

    Deliverer(AuthzClient client, Rebase rebase, Tokens tokens, Duration patience) {
        this.tokens = tokens;
        this.client = client;
        this.rebase = rebase;
        this.patience = patience;
    }

    /** Returns once a committed row is in force, or with the reason why it never will be. */
    Optional<String> deliver(OutboxTable table, long id, String token) {
        receipts.put(token, false);
        try {
            deliverThrough(table, id);
            if (receipts.get(token)) {
                return Optional.empty();
            }
            Optional<String> refusal = table.refusal(id);
            if (refusal.isEmpty()) {
                client.awaitOthers();
            }
            return refusal;
        } finally {
            receipts.remove(token);
        }
    }

    /** Returns once no row up to an id is due. It gives up when no row has moved for a while. */
    void deliverThrough(OutboxTable table, long id) {
        long deadline = System.nanoTime() + patience.toNanos();
        try {
            if (!turn.tryLock(patience.toNanos(), TimeUnit.NANOSECONDS)) {
                throw new AuthzException(AuthzException.UNAVAILABLE, "earlier rows of authz_outbox are still being delivered");
            }
            try {
                for (Optional<OutboxTable.Row> row = table.firstDue(id); row.isPresent(); row = table.firstDue(id)) {
                    if (step(table, row.get())) {
                        deadline = System.nanoTime() + patience.toNanos();
                    } else if (System.nanoTime() - deadline > 0) {
                        throw new AuthzException(AuthzException.UNAVAILABLE, "row " + row.get().id() + " of authz_outbox does not move");
                    } else {
                        Thread.sleep(PAUSE.toMillis());
                    }
                }
            } finally {
                turn.unlock();
            }
        } catch (InterruptedException e) {
            Thread.currentThread().interrupt();
            throw new AuthzException(AuthzException.UNAVAILABLE, "interrupted while delivering authz_outbox");
        }
    }

    /** Whether the row has left the queue. */
    private boolean step(OutboxTable table, OutboxTable.Row row) {
        try {
            if (row.refusals() == 0 && tokens.isForAnotherLog(row.token())) {
                client.catchUp(); // it may be this client that has yet to learn of a new log
                return tokens.isForAnotherLog(row.token()) && refuse(table, row, "it was written for another log: that of another service, "
                        + "or this one's before a restore. To send it here all the same, run authz-node relay retry");
            }
            if (row.error() != null) {
                return merge(table, row, row.error());
            }
            return !row.claimed() && send(table, row);
        } catch (ConcurrencyFailureException rival) { // at a strict isolation level, two claims collide in the database
            return false;
        }
    }

    private boolean send(OutboxTable table, OutboxTable.Row row) {
        long head = row.sentAfter() == null ? client.revision() : client.catchUp().revision();
        if (!table.claim(row, head)) {
            return false;
        }
        try {
            SavedMutation mutation = row.mutation();
            // The log would take a row that it has forgotten for a new one, and so undo what came after it.
            if (row.sentAfter() == null || head - row.sentAfter() < REMEMBERED || !client.wasStored(mutation, row.sentAfter())) {
                client.mutate(mutation);
            }
        } catch (AuthzException e) {
            if (e.isOutage()) {
                table.release(row);
                throw e;
            }
            return tokens.isOwn(row.token()) && Rebase.mayHelp(e) ? merge(table, row, e.getMessage()) : refuse(table, row, e.getMessage());
        }
        receipts.replace(row.token(), true);
        table.remove(row);
        return true;
    }

    private boolean merge(OutboxTable table, OutboxTable.Row row, String cause) {
        try {
            Mutation refused = Mutation.fromJson(row.text());
            List<Op> merged = rebase.ontoPresent(refused.ops());
            if (merged.equals(refused.ops())) {
                return refuse(table, row, "cannot be merged: " + cause);
            }
            if (merged.size() < refused.ops().size()) {
                LOG.warn("Row " + row.id() + " of authz_outbox changes ACLs that have been deleted since. Those changes are left out.");
            }
            table.rewrite(row, new Mutation(merged, refused.by()));
            return false;
        } catch (AuthzException e) {
            if (e.isOutage()) {
                throw e;
            }
            return refuse(table, row, "cannot be merged: " + cause + "; " + e.getMessage());
        }
    }

    private static boolean refuse(OutboxTable table, OutboxTable.Row row, String cause) {
        if (table.setAside(row, cause)) {
            LOG.error("Row " + row.id() + " of authz_outbox was refused, and stays there. It may hold a revocation. " + LogText.of(cause));
        }
        return true;
    }
}
