package io.github.authznode.spring.internal.decide;

import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.regex.Pattern;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.springframework.expression.EvaluationContext;
import org.springframework.expression.Expression;
import org.springframework.expression.spel.ExpressionState;
import org.springframework.expression.spel.SpelNode;
import org.springframework.expression.spel.ast.CompoundExpression;
import org.springframework.expression.spel.ast.Elvis;
import org.springframework.expression.spel.ast.Identifier;
import org.springframework.expression.spel.ast.Indexer;
import org.springframework.expression.spel.ast.Literal;
import org.springframework.expression.spel.ast.MethodReference;
import org.springframework.expression.spel.ast.OpPlus;
import org.springframework.expression.spel.ast.PropertyOrFieldReference;
import org.springframework.expression.spel.ast.QualifiedIdentifier;
import org.springframework.expression.spel.ast.TypeReference;
import org.springframework.expression.spel.ast.VariableReference;
import org.springframework.expression.spel.standard.SpelExpression;
import org.springframework.security.access.expression.method.MethodSecurityExpressionOperations;

/** Reads from a filter's expression which calls of {@code hasPermission} it may make. It runs getters, and no other method. */
public final class ForeseenCalls {
    private static final Pattern GETTER = Pattern.compile("(get|is)[A-Z].*|id|name|toString");
    private static final Set<Class<?>> HARMLESS = Set.of(CompoundExpression.class, PropertyOrFieldReference.class, VariableReference.class,
            TypeReference.class, QualifiedIdentifier.class, Identifier.class, Indexer.class, Elvis.class, OpPlus.class);

    private ForeseenCalls() {
    }

    public static List<FilterScope.Call> of(Expression filter, EvaluationContext context, List<?> items) {
        if (!(filter instanceof SpelExpression expression)
                || !(context.getRootObject().getValue() instanceof MethodSecurityExpressionOperations root)) {
            return List.of();
        }
        List<SpelNode> nodes = callsIn(expression.getAST()).toList();
        List<FilterScope.Call> calls = new ArrayList<>();
        Object current = root.getFilterObject();
        try {
            for (Object item : items) {
                root.setFilterObject(item);
                nodes.forEach(node -> evaluate(node, new ExpressionState(context)).ifPresent(calls::add));
            }
        } finally {
            root.setFilterObject(current);
        }
        return calls;
    }

    private static Optional<FilterScope.Call> evaluate(SpelNode call, ExpressionState state) {
        try {
            String type = call.getChildCount() == 3 ? (String) call.getChild(1).getValue(state) : null;
            return Optional.of(new FilterScope.Call(call.getChild(0).getValue(state), type,
                    call.getChild(call.getChildCount() - 1).getValue(state)));
        } catch (RuntimeException guardedAgainst) { // as by "filterObject.folder == null or"
            return Optional.empty();
        }
    }

    private static Stream<SpelNode> callsIn(SpelNode node) {
        if (node instanceof MethodReference method && method.getName().equals("hasPermission") && node.getChildCount() >= 2) {
            return children(node).allMatch(ForeseenCalls::isHarmless) ? Stream.of(node) : Stream.empty();
        }
        return children(node).flatMap(ForeseenCalls::callsIn);
    }

    private static boolean isHarmless(SpelNode node) {
        if (node instanceof MethodReference method) {
            return node.getChildCount() == 0 && GETTER.matcher(method.getName()).matches();
        }
        return node instanceof Literal || HARMLESS.contains(node.getClass()) && children(node).allMatch(ForeseenCalls::isHarmless);
    }

    private static Stream<SpelNode> children(SpelNode node) {
        return IntStream.range(0, node.getChildCount()).mapToObj(node::getChild);
    }
}
