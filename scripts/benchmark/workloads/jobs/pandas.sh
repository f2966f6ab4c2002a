# shellcheck shell=sh
# Reads a CSV file of three million rows, then groups, joins and sorts it.
set_up() {
    awk 'BEGIN {
        srand(1)
        print "id,user,city,amount"
        for (i = 0; i < 3000000; i++)
            printf "%d,user%d,city%d,%.2f\n", i, rand() * 200000, rand() * 500, rand() * 1000
    }' >orders.csv
    cat >job.py <<'END'
import pandas
orders = pandas.read_csv('orders.csv')
totals = orders.groupby('user').amount.agg(['sum', 'count']).reset_index()
joined = orders.merge(totals, on='user').sort_values(['city', 'id'])
print(len(joined), round(joined['sum'].sum()), joined.id.iloc[::300000].tolist())
END
}

run() {
    /usr/bin/python3 job.py
}
