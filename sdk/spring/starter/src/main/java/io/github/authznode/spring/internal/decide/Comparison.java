package io.github.authznode.spring.internal.decide;

import io.github.authznode.spring.internal.LogText;
import java.util.List;
import java.util.concurrent.atomic.AtomicLongArray;
import java.util.function.Function;
import org.apache.commons.logging.Log;
import org.apache.commons.logging.LogFactory;
import org.springframework.security.acls.model.Permission;
import org.springframework.security.core.Authentication;

/** Asks both the tables and the service, goes by one of them, and logs each answer in which the other differs. */
public final class Comparison implements Decider {
    private static final Log LOG = LogFactory.getLog("io.github.authznode.spring.comparison");

    /** How a comparison ended. It has failed if the side that does not decide gave no answer. */
    public enum Outcome { SAME, DIFFERENT, FAILED }

    private final Decider tables;
    private final Decider service;
    private final boolean tablesDecide;
    private final AtomicLongArray counts = new AtomicLongArray(Outcome.values().length);

    public Comparison(Decider tables, Decider service, boolean tablesDecide) {
        this.tables = tables;
        this.service = service;
        this.tablesDecide = tablesDecide;
    }

    public long count(Outcome outcome) {
        return counts.get(outcome.ordinal());
    }

    @Override
    public boolean allows(Authentication authentication, Question question) {
        return compare(authentication, List.of(question), side -> List.of(side.allows(authentication, question))).get(0);
    }

    @Override
    public List<Boolean> allowsEach(Authentication authentication, List<Question> questions) {
        return compare(authentication, questions, side -> side.allowsEach(authentication, questions));
    }

    private List<Boolean> compare(Authentication authentication, List<Question> questions, Function<Decider, List<Boolean>> ask) {
        List<Boolean> answers = ask.apply(tablesDecide ? tables : service);
        List<Boolean> others;
        try {
            others = ask.apply(tablesDecide ? service : tables);
        } catch (RuntimeException e) {
            counts.addAndGet(Outcome.FAILED.ordinal(), questions.size());
            LOG.warn("Nothing to compare with: " + LogText.of(e.toString()));
            return answers;
        }
        for (int i = 0; i < questions.size(); i++) {
            boolean same = answers.get(i).equals(others.get(i));
            counts.incrementAndGet((same ? Outcome.SAME : Outcome.DIFFERENT).ordinal());
            if (!same) {
                Question question = questions.get(i);
                LOG.warn(LogText.of(String.format("Only the %s %s %s on %s:%s", answers.get(i) == tablesDecide ? "tables allow"
                        : "service allows",
                        authentication.getName(), question.permissions().stream().map(Permission::getMask).toList(),
                        question.identity().getType(), question.identity().getIdentifier())));
            }
        }
        return answers;
    }
}
