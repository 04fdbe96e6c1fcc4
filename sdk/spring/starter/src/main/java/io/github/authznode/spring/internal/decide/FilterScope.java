package io.github.authznode.spring.internal.decide;

import java.util.HashMap;
import java.util.Iterator;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.function.Consumer;
import java.util.function.Function;
import java.util.function.Supplier;
import java.util.stream.Stream;
import org.springframework.security.acls.model.Permission;
import org.springframework.security.core.Authentication;

/**
 * Lets a filter, which judges its items one by one, ask about all of them at once. A wrong guess at what it will ask only costs
 * time: every answer is kept under its own question, and only until the filter ends.
 */
public final class FilterScope {
    private static final ThreadLocal<FilterScope> CURRENT = new ThreadLocal<>();
    private static final int MOST_GUESSES = 8;

    /** The arguments of one {@code hasPermission}. With a type, the target is an id. */
    public record Call(Object target, String type, Object permission) {
    }

    /** Spring's identities take the id 7 for equal to 7.5, so they are no keys. */
    private record Key(String type, String id, List<Integer> masks) {
        static Key of(Decider.Question question) {
            return new Key(question.identity().getType(), question.identity().getIdentifier().toString(),
                    question.permissions().stream().map(Permission::getMask).toList());
        }
    }

    private final List<?> items;
    private final Supplier<List<Call>> foreseen;
    private final Map<Key, Boolean> answers = new HashMap<>();
    private Authentication asker;
    private Decider answerer;
    private int guesses;

    /** The calls are worked out only if the filter asks anything. */
    public FilterScope(List<?> items, Supplier<List<Call>> foreseen) {
        this.items = items;
        this.foreseen = foreseen;
    }

    public <T> T run(Supplier<T> filter) {
        FilterScope outer = CURRENT.get();
        CURRENT.set(this);
        try {
            return filter.get();
        } finally {
            if (outer == null) {
                CURRENT.remove();
            } else {
                CURRENT.set(outer);
            }
        }
    }

    /** Decides a call, together with those that the current filter will make. */
    public static boolean decide(Decider decider, Authentication authentication, Call call, Function<Call, Decider.Question> translate) {
        Decider.Question question = translate.apply(call);
        FilterScope scope = CURRENT.get();
        if (scope == null || scope.answerer != null && (scope.answerer != decider || scope.asker != authentication)) {
            return decider.allows(authentication, question);
        }
        Key key = Key.of(question);
        if (!scope.answers.containsKey(key)) {
            Map<Key, Decider.Question> questions = new LinkedHashMap<>();
            Consumer<Call> add = other -> tryTo(translate, other).ifPresent(asked -> questions.putIfAbsent(Key.of(asked), asked));
            if (scope.answerer == null) {
                scope.foreseen.get().forEach(add);
            }
            if (questions.putIfAbsent(key, question) == null) {
                scope.guessFrom(call).forEach(add);
            }
            questions.keySet().removeIf(scope.answers::containsKey);
            Iterator<Boolean> given = decider.allowsEach(authentication, List.copyOf(questions.values())).iterator();
            questions.keySet().forEach(asked -> scope.answers.put(asked, given.next()));
            scope.answerer = decider;
            scope.asker = authentication;
        }
        return scope.answers.get(key);
    }

    /** A bean or the application's own evaluator makes calls that the expression does not show. It will do so for each item. */
    private Stream<Call> guessFrom(Call call) {
        if (call.type != null || guesses++ >= MOST_GUESSES || items.stream().noneMatch(item -> item == call.target)) {
            return Stream.empty();
        }
        return items.stream().map(item -> new Call(item, null, call.permission));
    }

    /** A call that fails does so again if the filter really makes it. */
    private static Optional<Decider.Question> tryTo(Function<Call, Decider.Question> translate, Call call) {
        try {
            return call.target == null ? Optional.empty() : Optional.of(translate.apply(call));
        } catch (RuntimeException e) {
            return Optional.empty();
        }
    }
}
