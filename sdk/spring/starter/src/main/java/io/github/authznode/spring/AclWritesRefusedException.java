package io.github.authznode.spring;

import org.springframework.dao.NonTransientDataAccessException;

/** The transaction has committed, but the service has refused its ACL writes. They stay in {@code authz_outbox}. */
public final class AclWritesRefusedException extends NonTransientDataAccessException {
    private static final long serialVersionUID = 1;

    public AclWritesRefusedException(long row, String cause) {
        super("The transaction has committed, but its ACL writes are not in force. They are row " + row + " of authz_outbox: " + cause);
    }
}
