package io.github.authznode.spring.internal.decide;

import io.github.authznode.spring.internal.names.Callers;
import java.util.List;
import org.springframework.security.acls.model.AclService;
import org.springframework.security.acls.model.NotFoundException;
import org.springframework.security.acls.model.Sid;
import org.springframework.security.core.Authentication;

/** Decides by the ACLs that an {@link AclService} gives, as Spring does. */
public final class AclDecider implements Decider {
    private final AclService acls;
    private final Callers callers;

    public AclDecider(AclService acls, Callers callers) {
        this.acls = acls;
        this.callers = callers;
    }

    @Override
    public boolean allows(Authentication authentication, Question question) {
        List<Sid> sids = callers.sidsOf(authentication);
        try {
            return acls.readAclById(question.identity(), sids).isGranted(question.permissions(), sids, false);
        } catch (NotFoundException noAclOrNoEntry) {
            return false;
        }
    }

    @Override
    public List<Boolean> allowsEach(Authentication authentication, List<Question> questions) {
        return questions.stream().map(question -> allows(authentication, question)).toList();
    }
}
