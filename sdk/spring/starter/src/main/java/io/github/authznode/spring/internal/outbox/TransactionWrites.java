package io.github.authznode.spring.internal.outbox;

import io.github.authznode.client.Mutation;
import io.github.authznode.client.Op;
import io.github.authznode.spring.AclWritesRefusedException;
import java.util.List;
import java.util.Optional;
import java.util.function.UnaryOperator;
import org.springframework.jdbc.core.JdbcTemplate;
import org.springframework.transaction.support.TransactionSynchronization;
import org.springframework.transaction.support.TransactionSynchronizationManager;

/**
 * One transaction's ACL writes. They share a row, so they take effect all or none. Each write gives the row a new token,
 * which shows when a rollback to a savepoint has taken the row back, whoever made that savepoint.
 */
final class TransactionWrites implements TransactionSynchronization {
    private final Object key;
    private final Outbox outbox;
    private final Tokens tokens;
    private final JdbcTemplate sql;
    private final UnaryOperator<List<Op>> lastCheck;
    private Saved saved;
    private boolean open = true;
    private Optional<String> refusal = Optional.empty();

    private record Saved(long id, String token, Mutation mutation) {
    }

    private TransactionWrites(Object key, Outbox outbox, JdbcTemplate sql, Tokens tokens, UnaryOperator<List<Op>> lastCheck) {
        this.key = key;
        this.tokens = tokens;
        this.outbox = outbox;
        this.sql = sql;
        this.lastCheck = lastCheck;
    }

    static TransactionWrites begin(Object key, Outbox outbox, JdbcTemplate sql, Tokens tokens, UnaryOperator<List<Op>> lastCheck) {
        TransactionWrites writes = new TransactionWrites(key, outbox, sql, tokens, lastCheck);
        TransactionSynchronizationManager.bindResource(key, writes);
        TransactionSynchronizationManager.registerSynchronization(writes);
        TransactionSynchronizationManager.registerSynchronization(writes.new LastWord());
        return writes;
    }

    /** Null while there is no row. */
    Long rowId() {
        return saved == null ? null : saved.id;
    }

    boolean isOpen() {
        return open;
    }

    List<Op> ops() {
        if (open && saved != null) {
            followSavepoints();
        }
        return open && saved != null ? saved.mutation.ops() : List.of();
    }

    /** The caller has just read {@link #ops}. */
    void save(Mutation mutation) {
        String token = tokens.fresh();
        if (saved == null) {
            sql.update("INSERT INTO authz_outbox (mutation, token) VALUES (?, ?)", mutation.toJson(), token);
            saved = new Saved(sql.queryForObject("SELECT id FROM authz_outbox WHERE token = ?", Long.class, token), token, mutation);
        } else {
            sql.update("UPDATE authz_outbox SET mutation = ?, token = ? WHERE id = ?", mutation.toJson(), token, saved.id);
            saved = new Saved(saved.id, token, mutation);
        }
    }

    void replace(List<Op> ops) {
        save(new Mutation(ops, saved.mutation.by()));
    }

    private void followSavepoints() {
        List<String> token = sql.queryForList("SELECT token FROM authz_outbox WHERE id = ?", String.class, saved.id);
        if (token.isEmpty()) {
            saved = null;
        } else if (!token.get(0).equals(saved.token)) {
            String text = sql.queryForObject("SELECT mutation FROM authz_outbox WHERE id = ?", String.class, saved.id);
            saved = new Saved(saved.id, token.get(0), Mutation.fromJson(text));
        }
    }

    /** The application's own callbacks find the writes in force. */
    @Override
    public int getOrder() {
        return HIGHEST_PRECEDENCE;
    }

    @Override
    public void afterCommit() {
        boolean isDue = open && saved != null;
        open = false;
        if (isDue) {
            refusal = outbox.deliverCommitted(saved.id, saved.token);
        }
    }

    @Override
    public void afterCompletion(int status) {
        TransactionSynchronizationManager.unbindResourceIfPossible(key);
        if (status == STATUS_COMMITTED) {
            afterCommit(); // for writes that began in somebody's afterCommit
        } else if (status == STATUS_UNKNOWN) {
            outbox.commitIsInDoubt();
        }
    }

    /** Comes late among the callbacks: to check what they have written too, and because its exception stops those after it. */
    private final class LastWord implements TransactionSynchronization {
        @Override
        public void beforeCommit(boolean readOnly) {
            List<Op> ops = ops();
            List<Op> checked = ops.isEmpty() ? ops : lastCheck.apply(ops);
            if (!checked.equals(ops)) {
                replace(checked);
            }
        }

        @Override
        public void afterCommit() {
            if (refusal.isPresent()) {
                throw new AclWritesRefusedException(saved.id, refusal.get());
            }
        }
    }
}
