import java.util.ArrayList;
import java.util.List;

// The JVM lives on SIGSEGV: for null checks, safepoints and stack overflow.
public class Rows {
    static int descend(int depth) {
        return descend(depth + 1) + 1;
    }

    public static void main(String[] arguments) throws Exception {
        List<String> rows = new ArrayList<>();
        for (int i = 0; i < 300000; i++)
            rows.add(i % 1000 == 0 ? null : "row " + i);
        System.gc();
        long length = 0, nulls = 0;
        for (String row : rows) {
            try {
                length += row.length();
            } catch (NullPointerException error) {
                nulls++;
            }
        }
        try {
            descend(0);
        } catch (StackOverflowError error) {
            System.out.println(length + " " + nulls + " " + new ProcessBuilder("false").start().waitFor());
        }
    }
}
