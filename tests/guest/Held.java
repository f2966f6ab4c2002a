/** Holds 300 MiB, and prints a sum over it. */
public class Held {
    public static void main(String[] arguments) {
        long[][] rows = new long[300 * 16][];
        for (int i = 0; i < rows.length; i++) {
            rows[i] = new long[8192];
            java.util.Arrays.fill(rows[i], i / 16);
        }
        long sum = 0;
        for (int i = 0; i < rows.length; i += 16)
            sum += rows[i][777];
        System.out.println(sum);
    }
}
