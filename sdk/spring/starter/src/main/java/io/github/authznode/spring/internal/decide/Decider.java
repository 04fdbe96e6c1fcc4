package io.github.authznode.spring.internal.decide;

import java.util.List;
import org.springframework.security.acls.model.ObjectIdentity;
import org.springframework.security.acls.model.Permission;
import org.springframework.security.core.Authentication;

/** Answers {@code hasPermission}. */
public interface Decider {
    /** An object, and the permissions of which any one will do. */
    record Question(ObjectIdentity identity, List<Permission> permissions) {
    }

    boolean allows(Authentication authentication, Question question);

    /** Gives the answers in order. */
    List<Boolean> allowsEach(Authentication authentication, List<Question> questions);
}
