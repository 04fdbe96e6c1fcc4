package io.github.authznode.spring.internal.names;

import io.github.authznode.client.Caller;
import io.github.authznode.client.Names;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.function.Supplier;
import org.springframework.security.access.AuthorizationServiceException;
import org.springframework.security.acls.domain.GrantedAuthoritySid;
import org.springframework.security.acls.domain.PrincipalSid;
import org.springframework.security.acls.model.Sid;
import org.springframework.security.acls.model.SidRetrievalStrategy;
import org.springframework.security.authentication.AuthenticationTrustResolver;
import org.springframework.security.core.Authentication;
import org.springframework.security.core.context.SecurityContextHolderStrategy;

/** Translates who asks. */
public final class Callers {
    private static final String ANONYMOUS_PRINCIPAL = "anonymousUser";

    private final SidRetrievalStrategy sids;
    private final AuthenticationTrustResolver trust;
    private final Supplier<SecurityContextHolderStrategy> contexts;
    private final boolean onlyRoles;

    public Callers(SidRetrievalStrategy sids, AuthenticationTrustResolver trust, Supplier<SecurityContextHolderStrategy> contexts,
            boolean onlyRoles) {
        this.sids = sids;
        this.trust = trust;
        this.contexts = contexts;
        this.onlyRoles = onlyRoles;
    }

    /** Null if the thread has none. */
    public Authentication current() {
        return contexts.get().getContext().getAuthentication();
    }

    /** Who makes a change, for history, or null. */
    public String currentName() {
        return Optional.ofNullable(current()).map(Authentication::getName).filter(Names::isName).orElse(null);
    }

    public List<Sid> sidsOf(Authentication authentication) {
        return sids.getSids(authentication);
    }

    public Caller of(Authentication authentication) {
        if (authentication == null) {
            return new Caller(null, Caller.Level.ANONYMOUS, List.of(), onlyRoles, null);
        }
        return of(sidsOf(authentication), levelOf(authentication)).orElseThrow(() -> new AuthorizationServiceException(
                "The SidRetrievalStrategy must give one PrincipalSid at most, and then only GrantedAuthoritySids"));
    }

    /** Empty if the SIDs are not a principal followed by authorities. A bare list does not say how its user signed in. */
    public Optional<Caller> of(List<Sid> given) {
        Authentication current = current();
        if (given.get(0) instanceof PrincipalSid principal && current != null && principal.getPrincipal().equals(current.getName())) {
            return of(given, levelOf(current));
        }
        return of(given, given.get(0).equals(new PrincipalSid(ANONYMOUS_PRINCIPAL)) ? Caller.Level.ANONYMOUS : Caller.Level.FULL);
    }

    private Optional<Caller> of(List<Sid> given, Caller.Level level) {
        String name = !given.isEmpty() && given.get(0) instanceof PrincipalSid principal ? principal.getPrincipal() : null;
        List<String> roles = new ArrayList<>();
        for (Sid sid : given.subList(name == null ? 0 : 1, given.size())) {
            if (!(sid instanceof GrantedAuthoritySid authority)) {
                return Optional.empty();
            }
            if (Names.isName(authority.getGrantedAuthority())) { // no entry can name any other
                roles.add(authority.getGrantedAuthority());
            }
        }
        return Optional.of(new Caller(name, name == null ? Caller.Level.ANONYMOUS : level, roles, onlyRoles, null));
    }

    private Caller.Level levelOf(Authentication authentication) {
        if (trust.isAnonymous(authentication) || !authentication.isAuthenticated()) {
            return Caller.Level.ANONYMOUS;
        }
        return trust.isRememberMe(authentication) ? Caller.Level.REMEMBERED : Caller.Level.FULL;
    }
}
