package io.github.authznode.spring.internal.decide;

import io.github.authznode.client.Caller;
import io.github.authznode.client.Check;
import io.github.authznode.client.Decision;
import io.github.authznode.spring.internal.LogText;
import io.github.authznode.spring.internal.Policy;
import io.github.authznode.spring.internal.names.Callers;
import io.github.authznode.spring.internal.names.Identities;
import io.github.authznode.spring.internal.names.Masks;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import org.apache.commons.logging.Log;
import org.apache.commons.logging.LogFactory;
import org.springframework.security.core.Authentication;

/** Has the service decide. */
public final class ServiceDecider implements Decider {
    private static final Log DENIALS = LogFactory.getLog("io.github.authznode.spring.denials");

    private final Policy policy;
    private final Callers callers;
    private final boolean explains;

    public ServiceDecider(Policy policy, Callers callers, boolean explains) {
        this.policy = policy;
        this.callers = callers;
        this.explains = explains;
    }

    @Override
    public boolean allows(Authentication authentication, Question question) {
        Optional<Check> check = checkFor(question);
        if (check.isEmpty()) {
            return false;
        }
        Caller caller = callers.of(authentication);
        Decision decision = policy.ask(service -> explains ? service.explain(caller, check.get()) : service.check(caller, check.get()));
        report(caller, check.get().permissions() + " on " + check.get().object(), decision);
        return decision.allowed();
    }

    @Override
    public List<Boolean> allowsEach(Authentication authentication, List<Question> questions) {
        List<Optional<Check>> checks = questions.stream().map(ServiceDecider::checkFor).toList();
        List<Check> distinct = checks.stream().flatMap(Optional::stream).distinct().toList();
        Caller caller = callers.of(authentication);
        Set<Check> allowed = distinct.isEmpty() ? Set.of() : policy.ask(service -> service.allowed(caller, distinct));
        return checks.stream().map(check -> check.filter(allowed::contains).isPresent()).toList();
    }

    /** Decides a request by the web rules. */
    public boolean allowsRequest(Authentication authentication, String method, String path, String host, String ip) {
        Caller caller = callers.of(authentication).from(ip);
        Decision decision = policy.ask(service -> service.authorizeWeb(caller, method, path, host));
        report(caller, method + " " + path, decision);
        return decision.allowed();
    }

    private void report(Caller caller, String what, Decision decision) {
        if (explains && !decision.allowed()) {
            DENIALS.info(LogText.of(caller.name() + " is denied " + what + " (" + decision.reason() + "): " + decision.explanation()));
        }
    }

    private static Optional<Check> checkFor(Question question) {
        return Masks.of(question.permissions())
                .flatMap(masks -> Identities.nameOf(question.identity()).map(object -> new Check(object, masks)));
    }
}
