"""Tables as forms, voting machines and measuring scripts write them: read rightly, or refused."""

import pytest

from tests.bootstrap.files.reading import read, refused, spelled

T1, T2, T3 = "3/2/2026 9:00:01", "3/2/2026 9:10:01", "3/2/2026 9:20:01"
THREE = "a > b > c / b > a > c / a > c > b"
LOWEST, HIGHEST = {"best": "lowest"}, {"best": "highest"}
TURNED = {"layout": "transposed"}

QUALTRICS = (
    "StartDate,Status,Progress,Duration (in seconds),Finished,ResponseId,Q1,Q2_1,Q2_2,Q2_3,"
    "Q2_3_TEXT,Q2_DO_1,Q2_DO_2,Q2_DO_3,Q3_1,Q3_2 / "
    "Start Date,Response Type,Progress,Duration (in seconds),Finished,Response ID,Your year,"
    "Rank - best first - a,Rank - best first - b,Rank - best first - c,"
    "Rank - best first - c - Text,"
    "Rank - Display Order - a,Rank - Display Order - b,Rank - Display Order - c,"
    "Rate - food,Rate - room / "
    f"{T1},0,100,45,1,R_a,2,1,2,3,,3,1,2,5,5 / {T2},0,100,61,1,R_b,1,2,1,3,hm,2,3,1,4,2 / "
    f"{T3},0,100,38,1,R_c,3,1,3,2,,1,2,3,3,5 / {T3},0,20,8,0,R_d,3,,,,,,,,,"
)
SURVEYMONKEY = (
    "Respondent ID,Collector ID,Start Date,Your team,Rank these,,,,Tick any,,Comments / "
    ",,,Response,a,b,c,Other (please specify),tea,cake,Open-Ended Response / "
    f"9003,7,{T1},red,1,2,3,,tea,,fine / 9002,7,{T2},red,2,1,3,,tea,cake, / "
    f"9001,7,{T3},blue,1,3,2,,,cake,"
)
FORMS = "ID,Start time,Email,Name,Total points"
CVR = "Cast Vote Record,Precinct,Ballot Style"

READ = {
    "Google: other questions of every kind": (
        "Timestamp,Email Address,Score,Your name,Days,Venue [a],Venue [b],Venue [c],How far?,Why / "
        f'{T1},x@example.org,0/0,,"Mon, Tue",1,2,3,2,near / '
        f"{T2},y@example.org,0/0,Bo,Mon,2,1,3,1,"
        f" / {T3},z@example.org,0/0,,Tue,1,3,2,3,a"
    ),
    "Google: places as rows": (
        "Timestamp,Rank [First choice],Rank [Second choice],Rank [Third choice],Year / "
        f"{T1},a,b,c,1 / {T2},b,a,c,2 / {T3},a,c,b,2"
    ),
    "Google: a question for each place": (
        "Timestamp,What is your first choice?,And your second choice?,Your third choice?,Why? / "
        f"{T1},a,b,c,near / {T2},b,a,c, / {T3},a,c,b,cheap"
    ),
    "Google: beside a grid of opinions": (
        "Timestamp,Venue [a],Venue [b],Venue [c],Last year [food],Last year [room] / "
        f"{T1},1,2,3,Good,Poor / {T2},2,1,3,Poor,Good / {T3},1,3,2,Good,Good"
    ),
    "Google: beside a grid of stars": (
        "Timestamp,Stars [food],Stars [room],Venue [a],Venue [b],Venue [c] / "
        f"{T1},5,4,1,2,3 / {T2},3,3,2,1,3 / {T3},1,5,1,3,2"
    ),
    "Google: labels": (
        f"Timestamp,V [a],V [b],V [c] / {T1},1 - Most preferred,2nd choice,3 = least preferred / "
        f"{T2},Rank 2,1st (top),Third / {T3},Best (1),3 (third best),#2"
    ),
    "Google: German": (
        "Zeitstempel;Alter;Ort [a];Ort [b];Ort [c] / 02.03.2026 09:00;31;1. Wahl;2. Wahl;3. Wahl / "
        "02.03.2026 09:10;45;2. Wahl;1. Wahl;3. Wahl / 02.03.2026 09:20;28;1. Wahl;3. Wahl;2. Wahl"
    ),
    "Google: Japanese": (
        f"タイムスタンプ,会場 [a],会場 [b],会場 [c] / "
        f"{T1},1位,2位,3位 / {T2},2位,1位,3位 / {T3},1位,3位,2位"
    ),
    "Microsoft: beside ticked boxes and stars": (
        f"{FORMS},Days,Venues,Points - Venues,Stars / 1,{T1},anonymous,,,Mon;Tue;,a;b;c;,,4 / "
        f"2,{T2},anonymous,,,Tue;,b;a;c;,,5 / 3,{T3},anonymous,,,Tue;Mon;Fri;,a;c;b;,,1"
    ),
    "Microsoft: French": (
        "Id;Heure de début;Adresse de messagerie;Nom;Classez les lieux / "
        f'1;{T1};anonymous;;"a;b;c" / 2;{T2};anonymous;;"b;a;c" / 3;{T3};anonymous;;"a;c;b"'
    ),
    "Microsoft: a Likert question": (
        f"{FORMS},Team,a,b,c,Anything else? / 1,{T1},anonymous,,,red,1st,2nd,3rd, / "
        f"2,{T2},anonymous,,,,2nd,1st,3rd, / 3,{T3},anonymous,,,red,1st,3rd,2nd,"
    ),
    "lists with commas": 'who,answer / x,"a, b, c" / y,"b, a, c" / z,"a, c, b"',
    "lists from a program": "id;r / 1;['a', 'b', 'c'] / 2;['b', 'a', 'c'] / 3;['a', 'c', 'b']",
    "Qualtrics: a workbook's two header rows": QUALTRICS,
    "Qualtrics: legacy": (
        "V1,V10,Q1_1,Q1_2,Q1_3 / ResponseID,Finished,Rank-a,Rank-b,Rank-c / "
        "R_a,1,1,2,3 / R_b,1,2,1,3 / R_c,1,1,3,2"
    ),
    "SurveyMonkey": SURVEYMONKEY,
    "SurveyMonkey: below a title": f"Our survey / {SURVEYMONKEY}",
    "LimeSurvey": (
        "Response ID,Last page,Seed,Order [Rank 1],Order [Rank 2],Order [Rank 3] / "
        "1,1,8812,a,b,c / 2,1,93,b,a,c / 5,1,771,a,c,b"
    ),
    "a cast vote record with contest ids": (
        f"{CVR},DEM Mayor 1st Choice (5715),DEM Mayor 2nd Choice (5718),"
        "DEM Mayor 3rd Choice (5720),"
        "Question 1 / 7,101,3,a,b,c,Yes / 19,101,4,b,a,c,No / 22,102,3,a,c,b,undervote"
    ),
    "a cast vote record with an idle contest": (
        f"{CVR},Mayor Choice 1 of 3,Mayor Choice 2 of 3,Mayor Choice 3 of 3,Clerk Choice 1,"
        "Clerk Choice 2 / 1,N,A,a,b,c,, / 2,N,A,b,a,c,, / 3,S,A,a,c,b,undervote,undervote"
    ),
    "Spanish choices": (
        "Nombre,Barrio,Primera opción,Segunda opción,Tercera opción / "
        "x,N,a,b,c / y,N,b,a,c / z,S,a,c,b"
    ),
    "Polish choices": "Imię;Miasto;Wybór 1;Wybór 2;Wybór 3 / x;N;a;b;c / y;N;b;a;c / z;S;a;c;b",
    "Finnish choices": "Nimi;Eka;Toka;Kolmas / x;a;b;c / y;b;a;c / z;a;c;b",
    "text around ranks": "Ryhmä,a,b,c,Terveiset / N,1,2,3,moi / ,2,1,3, / N,1,3,2,hei",
    "an empty question": f"Aika,a,b,c,Muuta / {T1},1,2,3, / {T2},2,1,3, / {T3},1,3,2,",
    "optional places": "1st choice,2nd choice,3rd choice (if any) / a,b,c / b,a,c / a,c,b",
    "an age beside ranks": "voter,a,b,c,Age / x,1,2,3,31 / y,2,1,3,45 / z,1,3,2,28",
}


@pytest.mark.parametrize("name", READ)
def test_the_ranking_is_found_among_other_columns(name):
    for items in (None, ["a", "b", "c"]):
        assert spelled(read("f.csv", READ[name], items)) == THREE


@pytest.mark.parametrize(
    ("rows", "options", "ballots"),
    [
        ("host,a,b,c / x,900 ms,1.2 s,80ms / y,timeout,5 ms,5 ms", LOWEST, "c > a > b / b = c"),
        ("host;a;b / x;0,8;1,204 / y;1.204,5;99", LOWEST, "a > b / b > a"),
        ("host;a;b / x;1.204;310", {**LOWEST, "decimal": "comma"}, "b > a"),
        ("host,a,b / x,1.204,310", {}, "a > b"),
        ("host,a,b / x,−71,-55 / y,0,-3", HIGHEST, "b > a / a > b"),
        ("host,a,b / x,99.5%,100% / y,7%,0%", HIGHEST, "b > a / a > b"),
        ("host,a,b / x,1.1 Gbit/s,940 Mbit/s", HIGHEST, "a > b"),
        ("host,1,6,11 / x,-71,-55,-80 / y,-60,-66,-70", HIGHEST, "6 > 1 > 11 / 1 > 6 > 11"),
        ("site,2.4 GHz,5 GHz / x,-71 dBm,-55 dBm", HIGHEST, "5 GHz > 2.4 GHz"),
        (f"when,host,a,b,where / {T1},x,12,9,roof / {T2},y,3,40,yard", LOWEST, "b > a / a > b"),
        ("host,a,b,c / x,1,2,40 / y,2,1,35", LOWEST, "a > b > c / b > a > c"),
        ("V [a],V [b] / 5 (best),1 (worst) / 2,4", HIGHEST, "a > b / b > a"),
        ("host,channel,rssi / x,1,-71 / x,6,-55 / y,1,-60 / y,6,-66", HIGHEST, "6 > 1 / 1 > 6"),
        ("mirror,host,ms / a,x,12 / a,y,22 / b,x,18 / b,y,14", LOWEST, "a > b / b > a"),
        ("voter_id,item,rank / 7,a,2 / 7,b,1 / 8,a,1", {}, "b > a / a"),
        ("site,ap,level / x,a,-70 dBm / x,b,-60 dBm / y,a,-50 dBm / y,b,", HIGHEST, "b > a / a"),
        (f"time,host,target,rtt,unit / {T1},x,a,9,ms / {T2},x,b,8,ms", LOWEST, "b > a"),
        (
            "Ort;Ziel;Zeit / x;a;12 / x;b;9 / y;a;3 / y;b;4",
            {"voter_column": "Ort"},
            "b > a / a > b",
        ),
        ("ballot,rank,choice / 1,1,a / 1,2,b / 2,1,b / 2,2,undervote", {}, "a > b / b"),
        ("O,Z,lo,hi / x,a,1,5 / x,b,2,4 / y,a,1,3 / y,b,2,7", {"columns": "Z,hi"}, "b > a / a > b"),
        ("id,M 1,M 2,C 1,C 2 / 1,a,b,d,c / 2,b,a,c,d", {"question": "C"}, "d > c / c > d"),
        ("V [a],V [b],S [c],S [d] / 1,2,2,1", {"items": ["c", "d"]}, "d > c"),
        ("Respondent ID,Rank, / ,2024,2025 / 1,2,1", {}, "2025 > 2024"),
        ("М [a],М [b] / 2-е место,1-е место", {}, "b > a"),
        ("voter,ballot,first,second / x,a > b,a,b", {}, "a > b"),
        ("host,item,ms / x,a,9 / x,b,8 / x,a,1", {"keep_first": True}, "b > a"),
        ("mirror,x,y / a,12,3 / b,9,4", {"layout": "transposed"}, "b > a / a > b"),
        ("Rank,Ann,Bob / 1,a,b / 2,b,c / 3,c,a", {"layout": "transposed"}, "a > b > c / b > c > a"),
        ("x,y,m / 9.5,3,a / 2.5,4,b", {"layout": "transposed", "columns": "x,y"}, "b > a / a > b"),
        ("Place,x,Notes / a,2,far / b,1,hot", {**TURNED, "columns": "x"}, "b > a"),
        ("channel,band,x / 11,low,2 / 12,high,1", {**TURNED, "columns": "1,3"}, "12 > 11"),
        ("item,Priority / a,2 / b,1", TURNED, "b > a"),
        ("hotel,Price,Position / a,1,2 / b,2,1", TURNED, "a > b / b > a"),
        ("Rank,x,y / 1,a,1984 / 2,1984,", TURNED, "a > 1984 / 1984"),
        ("voter,item,rank,Age / x,a,1,31 / x,b,2,31", {"voter_column": "none"}, "a > b"),
        ("v,a,b,Guests? / x,1,2,2 / y,2,1,1", {"layout": "ranks"}, "a > b / b > a"),
        ("Best,2nd choice / a,b / b,b", {"keep_first": True, "voter_column": "none"}, "a > b / b"),
        ("Eka,Toka,Kol / a,no,no / b,a,a2 / a,no,no", {"drop": ("no",)}, "a / b > a > a2 / a"),
        ("first,second,third / a,a,b / b,skipped,b", {"keep_first": True}, "a > b / b"),
        ("first,second,third / a,?,? / ?,b,a", {"drop": ("?",)}, "a / b > a"),
        ("a,b,c / 1,x,2 / 2,1,1", {"drop": ("B",)}, "a > c / c > a"),
        ("M Choice 1,M Choice 2 / 2541,2542 / 2542,undervote", {}, "2541 > 2542 / 2542"),
        ("1,2,3 / 3,1,2 / 2,1,3", {"layout": "choices"}, "1 > 2 > 3 / 3 > 1 > 2 / 2 > 1 > 3"),
        ("v,1,2,3 / x,3,1,2 / y,2,1,3", {"layout": "ranks"}, "2 > 3 > 1 / 2 > 1 > 3"),
        ("p,q,r / x,b,a / y,a,b", {"columns": "r,q"}, "a > b / b > a"),
        ("id,Yes,No / 1,2,1", {}, "No > Yes"),
        ("Eka,Toka / 9:00,10:00 / 10:00,9:00", {}, '"9:00" > "10:00" / "10:00" > "9:00"'),
        ("Time,a,b / 3,1,2 / 3,2,1", {"columns": "1-3"}, "a > b > Time / b > a > Time"),
        ("name,a,b / x,1,2 / x,2,1", {"voter_column": "none"}, "a > b / b > a"),
        ("weight,a,b / 70,1,2 / 81,2,1", {"count_column": "none"}, "a > b / b > a"),
        ("Kpl,first,second / 2,a,b / 1,b,a", {"count_column": "1"}, "a > b / a > b / b > a"),
        ("id,count,first,second / 1,2,a,b / 2,1,b,a", {}, "a > b / a > b / b > a"),
        ("id,Days / 1,a;b; / 2,b; / 3,c;a;", {"columns": "Days"}, "a > b / b / c > a"),
        ("id,ranking / 1,a;b / 2,b / 3,c;a", {}, "a > b / b / c > a"),
        (
            "A 1st choice,A 2nd choice,B 1st choice,B 2nd choice / a,b,d,c",
            {"question": "b"},
            "d > c",
        ),
        (f"{FORMS},Rank them / 1,{T1},anonymous,,,> 5 km;near by;", {}, '"> 5 km" > near by'),
    ],
    ids=lambda value: str(value)[:24],
)
def test_measurements_and_options(rows, options, ballots):
    assert spelled(read("f.csv", rows, **options)) == ballots


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        ("host,a,b / x,0.8,18 / y,3,4", {}, "ranks start at 1; give --best"),
        ('host,a,b / x,"1,204",310', {}, "a measurement, not a rank; give --best"),
        ("host,a,b / x,4 stars,5 stars", {}, "a measurement, not a rank; give --best"),
        ("V [a],V [b] / 2 (best),1 / 1,2 (best)", {}, "so 1 may not be the best; give --best"),
        ("V [a],V [b] / 5 - Superb,4 - Fine", {}, "so 1 may not be the best; give --best"),
        ("host;a;b / x;1.204;310", LOWEST, "give --decimal point or --decimal comma"),
        ("host,a,b / x,3 ms,4 ms / y,5 ms,6 dBm", LOWEST, 'line 3: column "b" holds "6 dBm"'),
        ("host,a,b / x,3,<1 / y,4,5 / z,5,<1 / w,1,2", LOWEST, "(2 lines are at fault)"),
        ("host,a,b,avg / x,10,20,15 / y,30,20,25", LOWEST, '"avg" may be an item'),
        ("host,hylly,a,b / x,4,10 ms,20 ms / y,7,30 ms,20 ms", LOWEST, '"hylly" may be an item'),
        ("host,latency_ms,loss_pct / x,12,1 / y,30,2", LOWEST, "seem to be measures, not items"),
        (
            "Nro,a,b / 1,12,18 / 2,22,14 / 3,11,19",
            LOWEST,
            '"Nro" may be an item, a count, the voter',
        ),
        ("x,12,18,25 / y,22,14,30 / z,11,19,17", LOWEST, "add a header"),
        ("x,-71 dBm,-55 dBm / y,-66 dBm,-60 dBm", HIGHEST, "add a header"),
        ("x,a,12 / x,b,18 / y,a,22 / y,b,14", LOWEST, "header"),
        ("Ort;Ziel;Zeit / x;a;12 / x;b;9 / y;a;3 / y;b;4", LOWEST, "Give --voter-column"),
        ("host,item,ms / x,a,9 / x,b,8 / x,a,1", LOWEST, "line 4: this voter has an earlier row"),
        ("mirror,x,y / a,12,3 / b,9,4", LOWEST, "give --layout transposed"),
        ("Nimi,Ann,Bob,Cy / a,1,1,2 / b,2,3,1 / c,3,2,3", {}, "give --layout transposed"),
        ("Rank,Ann,Bob / 1,a,b / 2,b,c / 3,c,a", {}, "give --layout transposed"),
        ("host,a (ms),b (s) / x,12,1.8", LOWEST, "the headings give different units"),
        ("Ort,Kanal,Pegel / x,1,71 / x,6,55 / y,1,66 / y,6,60", LOWEST, "Give --voter-column"),
        ("Site,AP,rtt / x,2026-04-10,11 / x,2026-03-05,20 / y,2026-04-10,11", {}, "--columns"),
        ("Nimi,a,b / 1001,1,2 / 1002,1,1 / 1003,1,2", {}, '"Nimi" may be an item'),
        ("Model,Maths,Art / x-7b,71.2,40.5 / y-13b,75.9,48.1", HIGHEST, "--layout transposed"),
        ("V [a],V [b],V [c] / 1,2,Last / 2,1,Last", {}, 'holds "Last", which is not a rank'),
        ("id,Worst,Best / 1,a,b / 2,b,c / 3,a,c", {}, "the item liked least"),
        ("first,second,Last choice / a,b,c / b,a,c", {}, "its heading gives no place"),
        ("id,Where / 1,Red Fir Old Oak / 2,Old Oak Red Fir", {}, "would count as one item"),
        ("home,away,won / a,b,a / b,c,c / c,a,a", {}, "who won a contest of two"),
        ("m_a,m_b,won / p,q,m_a / q,r,m_b / p,r,tie", {}, "who won a contest of two"),
        ("LLM,Maths,Art / x-7b,71.2,40.5 / y-13b,75.9,48.1", HIGHEST, "--layout transposed"),
        ("Rank,Model,Maths,Art / 1,x,86,92 / 2,y,85,95", HIGHEST, "--layout transposed"),
        ("Site,item,rank,Role / x,a,1,dev / x,b,2,dev / y,a,l,ops / y,b,1,ops", {}, 'holds "l"'),
        ("id,a,b,Ward / x,1,3,2 / y,5,1,2 / Total,6,4,4", {}, "looks like a summary"),
        ("host,a,b,battery / x,1,2,35% / y,2,1,19%", {}, '"battery" holds "35%"'),
        ("voter,count / x,1", {"voter_column": "1", "count_column": "2"}, "no columns hold"),
        ("Side A,Side B,Pick / p,q,A / q,r,B / r,p,tie", {}, "who won a contest of two"),
        ("m,x,y,Average / a,1,3,2 / b,2,6,4", {"layout": "transposed"}, "sum up the voters"),
        ("a,b, / 12.5,9.5,gateway / 3.5,4.5,x", LOWEST, '"gateway", but has no heading'),
        ("first,second,first,second / a,b,c,d", {}, "the same places come twice"),
        (f"Timestamp,a,b / {T1},1,2 / {T2},2,1 / Total,3,3", {}, "looks like a summary"),
        ("voter,a,b / x,★★,★ / y,★,★★ / z,★★,★", {}, "answers or grades"),
        ("voter,a,b / x,4/5,3/5 / y,3/5,4/5", {}, "answers or grades"),
        ("ID,Rank1,Rank2 / 1,a;b;,c;d; / 2,b;a;,d;c;", {}, "may hold 2 rankings"),
        ("first,second,n / a,b,9 / b,a,4", {}, "give --count-column 3"),
        ("a,b,c,Ikä / 1,3,2,31 / 2,1,3,45 / 1,2,3,28", {}, '"Ikä" may be an item'),
        ("Gold,Silver,Bronze / a,b,1984 / b,a,1984", {}, "name the choices with --columns"),
        ("Nimi,Kaupunki,Työ / x,Oulu,kokki / y,Pori,pappi / z,Kemi,seppä", {}, "no name is on two"),
        ("Q1,Q2,Q3 / p,p,q / q,p,q / p,q,q", {}, "answers or grades"),
        (
            f"{FORMS},Days / 1,{T1},anonymous,,,Mon;Tue; / 2,{T2},anonymous,,,Tue;",
            {},
            "ticked boxes",
        ),
        ("id,A,B / 1,a;b;,c;d; / 2,b;a;,d;c;", {}, '"A" (column 2), "B" (column 3)'),
        ("V [a],V [b] / 1,2", {"question": "snack"}, 'choose from "V" (columns 1-2)'),
        ("a,b / 1,2", {"columns": "a,bb"}, '--columns: there is no column "bb"'),
        ("a,b,c / 1,2,3", {"drop": ("d",)}, 'has no "d" to --drop'),
        ("first,second / a,b / b,a", LOWEST, "no columns hold numbers for --best"),
        ("first,second / a,a / a,b / b,b", {}, "--keep-first keeps the first mention"),
        ("first,second / a,a / a,b / b,b", {}, "(2 lines are at fault)"),
        ("Poll,5.2,, / ,,M,M / ,,a(1),b(1) / CvrNumber,BatchId,, / 1,1,0,1", {}, "Dominion's"),
    ],
    ids=lambda value: str(value)[:24],
)
def test_a_doubtful_table_is_refused_with_the_way_out(rows, options, message):
    with refused(message):
        read("f.csv", rows, **options)


@pytest.mark.parametrize(
    ("rows", "warning"),
    [
        ("Ann,Bob / a,b / b,c / c,a", "give --layout transposed"),
        ("x,7 ms,5 ms / y,5 ms,7 ms / z,7 ms,6 ms / w,6 ms,5 ms", "may be a measurement"),
        ("a,b,c,n / 1,2,3,3 / 2,1,3,4", "and any --count-column"),
        (f"Timestamp,Weight,V [a],V [b] / {T1},70,1,2", "give --count-column 2"),
        (
            "Vuosi,a,b,c / 1,1,2,3 / 2,2,1,3 / 1,1,3,2",
            "--columns 1-4 if it is an item, and otherwise --columns 2-4",
        ),
        ("a,b,c,Ikä / 1,1,2,31 / 2,1,3,45", "give --columns if some are no items"),
        ("a,b,c,d / 1,3,2,99 / 2,1,3,99 / 1,2,3,99", '"d" may be an item'),
        ("id,first,second,n / p,a,b,9 / q,b,a,4", "give --count-column 4"),
        ("a,b,c,d,e / 1,2,3,1,2 / 2,1,3,2,1 / 1,3,2,2,1", "otherwise --columns 1-3"),
        ("Kpl,first,second / 9,a,b / 4,b,a", "give --count-column 1"),
        ("Alue,Eka,Toka / N,a,b / N,b,a / S,a,b", 'no name is both in column "Alue"'),
        ("N,a,b / N,b,a / S,a,b", "no name is both in column 1"),
        ("a,b,c / High,Low,Medium / Low,High,Medium", "answers or grades"),
        ("V [a],V [b] / Paras,Huonoin / Huonoin,Paras", "answers or grades"),
        ("a,b,c / Love it,Meh,Hate it / Meh,Love it,Hate it", "answers or grades"),
        ("host,Price,Quality,Time / x,31,65,57 / y,14,26,37", '"Time" may be an item'),
        ("id,Coming?,Diet / 1,Yes,vegan / 2,No,fish / 3,No,vegan", "no name is both"),
        ("Best,Good / 36,44 / 44,36 / 36,44 / 36,44", "or --layout choices"),
        ("Ort,Kanal,Pegel / x,1,71 / x,6,55 / y,1,66 / y,6,60", "--layout choices, long"),
        ("first,second / C/C++,Go / C,C++", '"C/C++" counts as one item; list the items'),
        ("host,a,b,Node / x,35,8,26 / y,12,8,10", "give --columns 2-4 if it is an item"),
        ("voter,Finished,a,b / x,1,1,1 / y,1,2,1", '"Finished" may be an item'),
        ("Go,Node,C,count / 3,2,1,1 / 3,2,1,4", '"count" may be an item'),
        ('voter,ballot / x,"a > b / y,c > d" / z,a > d', "line 2: warning: a name spans lines"),
        ("Person,a,b,c / 1,2,1,3 / 2,2,1,3", '"Person" may be an item'),
        ("a = b, / b = c, / b,c", 'skipped the title "a = b"; if it is none'),
        ("Time,a,b / 3,1,2 / 3,2,1", '"Time" may be an item'),
        ("winner,loser / a,b / b,c / a,c", "the item liked least"),
        ("name,Maths,Art / x-7b,71.2,40.5 / y-13b,75.9,48.1", "give --layout transposed"),
        ("first,second,Backup / a,b,c / b,a,c", '"Backup" may hold choices'),
        ("Team,2nd choice,3rd choice / red,a,b / red,b,a", 'took the column "Team" as choice 1'),
        ("voter,Lee,Cole,Ward / x,1,2, / y,2,1,", '"Ward" may be an item'),
        ("first,second / a|b,c / c,d", '"a|b" counts as one item'),
        ("first,Next / a,b / d,c", '"Next" may hold choices'),
        ("host,primary,backup / x,a,d / y,b,d / z,c,e", '"primary" is left out, but may hold'),
        ("voter,Finished,a,b / x,1,1,2 / y,1,2,1", '"Finished" may be an item'),
        ("Model,Maths,Art / x,71.2,40.5 / y,75.9,48.1", "give --layout transposed"),
    ],
    ids=lambda value: str(value)[:24],
)
def test_a_plain_table_in_doubt_is_read_with_a_warning(rows, warning):
    assert any(": warning: " in note and warning in note for note in read("f.csv", rows).notes)


@pytest.mark.parametrize(
    ("rows", "ballots"),
    [
        ("voter,Ward,Lee,Cole / x,1,1,2 / y,1,2,1", "Ward = Lee > Cole / Ward = Cole > Lee"),
        ("Ward,a,b / 1,1,2 / 1,1,2 / 2,1,2", "Ward = a > b / Ward = a > b / a > Ward = b"),
        ("Favourite,Why?,2nd choice,3rd choice / a,so,b,c / d,hm,a,c", "a > b > c / d > a > c"),
        ("a,b,Ward / 1,2,10 / 2,1,3 / 1,2,3", "a > b > Ward / b > a > Ward / a > b > Ward"),
        ("Team,a,b,Comment / red,,,away / blue,1,2,ok / green,2,1,", "a > b / b > a"),
        ("a,b,c,Status / 1,2,3,1 / 1,3,2,1", "a = Status > b > c / a = Status > c > b"),
        ("first,Runner-up,third / a,b,c / a,b,d", "a > b > c / a > b > d"),
        ("Favourite,Wybór 1,Wybór 2 / a,b,c / a,c,b", "a > b > c / a > c > b"),
        ("host,gateway,backup / x,a,b / y,a,c / z,b,a", "a > b / a > c / b > a"),
        (
            "a,b,c,d / c,d,b,a / d,c,a,b / c,d,b,a",
            "a > b > c > d / c > d > b > a / d > c > a > b / c > d > b > a",
        ),
        (
            "peer,Location,Rating / x,1,3 / y,1,5 / z,4,1",
            "Location > Rating / Location > Rating / Rating > Location",
        ),
        ("Where to?,And if not? / a,b / a,b", "a > b / a > b"),
        ("Gold,Silver,Bronze / 1984,a,b / 1984,b,a", "1984 > a > b / 1984 > b > a"),
        ("Age,Winner,Runner-up,Third place / 31,a,b,c / 45,a,c,b", "a > b > c / a > c > b"),
        ("first,second / a|b,c / a,b / b;c,a", "a = b > c / a > b / b = c > a"),
        ("first,second / C/C++,Go / C,C++", "C/C++ > Go / C > C++"),
        ("first,second / C/C++,C / C++,C/C++", "C/C++ > C / C++ > C/C++"),
        (",Eka,Toka / gateway,a,b / x,a,c / y,a,c", "a > b / a > c / a > c"),
        ("Site,a,b / x,-,- / y,2,1 / z,1,2", "b > a / a > b"),
        ("first,second / -----,----- / a,b / b,---", "a > b / b"),
    ],
)
def test_nothing_is_lost_for_its_name_and_no_mark_becomes_an_item(rows, ballots):
    assert spelled(read("f.csv", rows)) == ballots


@pytest.mark.parametrize(
    ("rows", "options", "ballots"),
    [
        ("Model,a,b / Pi 4B,940,310 / nuc,90,200", HIGHEST, "a > b / b > a"),
        ("first,second / a/b,c / a,b", {"items": ["a", "b", "c"]}, "a = b > c / a > b"),
        (
            "node,Plan A,Plan B / x,Node,Go / y,Go,Node",
            {"items": ["Go", "Node"]},
            "Node > Go / Go > Node",
        ),
        ("id,Seats,Favourite / x,6,a / y,2,b", {"items": ["a", "b"]}, "a / b"),
        ("x,a = b / y,b = a / z,a = b", {"items": ["a", "b"]}, "a = b / a = b / a = b"),
        (
            "Team,Quality,Location,Rating / x,1,4,3 / y,1,, / z,,,1",
            {},
            "Quality > Rating > Location / Quality / Rating",
        ),
        ("peer,Node,C / x,1,2 / y,1,2", {}, "Node > C / Node > C"),
        (
            "Channel,Client,Server / 3,1,2 / ,1,2 / ,,1",
            {},
            "Client > Server > Channel / Client > Server / Server",
        ),
        (
            "user,server,rank / 1001,a,1 / 1001,b,2 / 1002,b,1 / 1003,b,1 / 1004,c,1",
            {},
            "a > b / b / b / c",
        ),
        ("Office,channel,Wert / x,8 GB,9 / x,1 TB,5 / y,8 GB,4", {}, "1 TB > 8 GB / 8 GB"),
        ("Team,District,a,b,c / x,4,3,1,2 / y,1,3,1,2", {}, "b > c > a / b > c > a"),
        ("Ward,a,b,c / 1,2,1,3 / 2,1,1,3", {}, "Ward = b > a > c / a = b > Ward > c"),
        ("voter,Up,Why me? / x,1,2 / y,6,1", {}, "Up > Why me? / Why me? > Up"),
        ("peer,Finished,first,Precinct / x,1,720p,102 / y,1,8K,102", {}, "720p / 8K"),
        ("Site,Ranking / x,480p > 1080p / y,480p / z,480p", {}, "480p > 1080p / 480p / 480p"),
        ("Site,Answer / x,a > b / y,a / z,a", {}, "a > b / a / a"),
        (
            "host,ballot / x,2026-03-05 > 2026-04-01 / y,2026-04-01 / z,2026-04-01",
            {},
            "2026-03-05 > 2026-04-01 / 2026-04-01 / 2026-04-01",
        ),
        (
            "2026-04-01,2026-03-02 / 2026-04-01,2026-04-10",
            {},
            "2026-04-01 > 2026-03-02 / 2026-04-01 > 2026-04-10",
        ),
        ("Judge,A1,A2 / x,2 h,15 min / y,2 h,", {}, "2 h > 15 min / 2 h"),
        ("preferred,fallback 1,fallback 2 / a,b,c / a,c,b", {}, "a > b > c / a > c > b"),
        (
            'Eka,Toka / "Paris, Texas",Texas / "Paris, Texas",Texas',
            {},
            "Paris, Texas > Texas / Paris, Texas > Texas",
        ),
        ("Vote, March / ,V [a],V [b] / 1,1,2 / 2,2,1", {}, "a > b / b > a"),
        ('Rank these / "a;b;" / "a;b;" / "b;"', {}, "a > b / a > b / b"),
        ("Vote, March / ,a,b,Email / x,1,2,x@e.org / y,2,1,y@e.org", {}, "a > b / b > a"),
        ("Person,ballot / x,6 / y,40 / z,6 > 40", {}, "6 / 40 / 6 > 40"),
        ("Why?,Where to?,And if not? / cheap,a,b / ,b,a / near,a,b", {}, "a > b / b > a / a > b"),
        ("Top,Middle,Why? / a,b,near / b,a,cheap", {}, "a > b / b > a"),
        ("Zip,primary,backup,spare / 227,a,, / 522,a,b, / 450,a,b,c", {}, "a / a > b / a > b > c"),
        (
            "node,No,Best,Good / x,1,No,Yes / y,2,No,Yes",
            {"items": ["No", "Yes"]},
            "No > Yes / No > Yes",
        ),
        (
            "1,a,1984,b / 2,1984,a,b / 3,1984 = b = a,, / 4,1984 = a = b,,",
            {},
            "a > 1984 > b / 1984 > a > b / a = 1984 = b / a = 1984 = b",
        ),
        ("id,Plan A / x,4K / y,480p", {}, "4K / 480p"),
        ("Where to?,Or?,How far? / a,b,3 / b,a,3", {"items": ["a", "b"]}, "a > b / b > a"),
        ("Where to?,Or?,Which year? / a,b,3 / b,a,3", {}, "a > b / b > a"),
        ("model,Answer / gateway,a / node,a > b / hub,a > b", {}, "a / a > b / a > b"),
        (
            "id,Location,Service,Notes / x,8,21, / y,19,8,ok / z,8,11,ok",
            {},
            "Location > Service / Service > Location / Location > Service",
        ),
        (
            "Location,Status,Rating / 9,4,2 / 9,5,2 / 7,5,2 / 6,8,2 / 5,7,2",
            {},
            " / ".join(["Rating > Status > Location"] * 3 + ["Rating > Location > Status"] * 2),
        ),
        (
            "Mirror,Client,Server / 28,,8 / ,8, / 10,25,8",
            {},
            "Server > Mirror / Client / Server > Mirror > Client",
        ),
        ("Where to?,Or?,Why? / a,,near / b,a,cheap / a,b,near", {}, "a / b > a / a > b"),
        ("Eka,Toka,Kolmas,Why? / a,b,c, / a,c,b,", {}, "a > b > c / a > c > b"),
        (
            "Plan A,Plan B,Plan C,Plan D / A,F,D,B / F,A,D,B / D,A,F,B",
            {},
            "A > F > D > B / F > A > D > B / D > A > F > B",
        ),
        ("Nro,Plan A,Plan B / 13,a,c / 28,b,c / 6,a,d", {}, "a > c / b > c / a > d"),
        ("Site,1,2 / 1,a,b / 2,b,a / 3,a,b", {}, "a > b / b > a / a > b"),
        ("host,Rank these / x,a; / y,b;", {}, "a / b"),
        ("Team\tRank these / gateway\ta;b;c; / node\ta;b;", {}, "a > b > c / a > b"),
        ("6\t11 / 8\t14 / 8\t20 / 27\t8", {}, "6 > 11 / 6 > 11 / 11 > 6"),
        (
            "Comments;District;Answer / so so;3;Room 3 / ;8;Room 12 / so so;2;Room 12",
            {},
            "Room 3 / Room 12 / Room 12",
        ),
        (
            "Site,primary,backup,spare,fallback / gateway,wired,,, / node,900 MHz,wired,, / "
            "router,6 GHz,900 MHz,60 GHz,wired",
            {},
            "wired / 900 MHz > wired / 6 GHz > 900 MHz > 60 GHz > wired",
        ),
        (
            "votes,Region,Mirror,Server / 4,South,3,1 / 5,South,2,1 / 9,North,1,2 / 8,South,1,2",
            {},
            " / ".join(["Server > Mirror"] * 9 + ["Mirror > Server"] * 17),
        ),
        (
            "model,Age,Ranking / x,80,Age = b > c / y,29,c > Age = b",
            {"items": ["Age", "b", "c"]},
            "Age = b > c / c > Age = b",
        ),
        (
            "id,Where?,Or?,Why?,District / x,a,b,near,2 / y,b,a,cheap,3 / z,a,b,,3",
            {},
            "a > b / b > a / a > b",
        ),
        ("Days,Eka,Toka / ,a,b / Mo;,b,a / Tu;We;,a,b", {}, "a > b / b > a / a > b"),
        ("peer,ballot,battery / gateway,a,87% / node,b,81% / hub,a > b,9%", {}, "a / b / a > b"),
        ("Site,ballot / 7,Site = a > b / 8,b > a", {}, "Site = a > b / b > a"),
        ("Ward,a,b / 6,1,2 / 4,2,1 / 5,1,2", {}, "a > b / b > a / a > b"),
        (
            "Ward,Eka,Toka / 8,Abstain,b / 7,Abstain,b / 20,Abstain,b",
            {},
            "Abstain > b / Abstain > b / Abstain > b",
        ),
        (
            "Student,Plan A,Plan B,Date / gateway,a,b,2026-03-09 / x,a,b,2026-03-08 / y,a,b,",
            {},
            "a > b / a > b / a > b",
        ),
        ("Time,Price,seen / 1,2,2026-03-02 / 1,2,2026-03-03", {}, "Time > Price / Time > Price"),
        ("Vote, March / v,Yes,Abstain / x,1,2 / y,2,1", {}, "Yes > Abstain / Abstain > Yes"),
        ("a,b,Why me? / 1,2,3 / 2,1,", {}, "a > b > Why me? / b > a"),
        ("Class,a,b / 8A,1,2 / 9C,2,1 / 8A,1,2", {}, "a > b / b > a / a > b"),
        ("Your ranking [7 June],Your ranking [14 June] / 2,1", {}, "14 June > 7 June"),
        (
            "6.1.76,6.8-rc3,5.4.2 / 6.1.76,6.8-rc3,5.4.2",
            {},
            "6.1.76 > 6.8-rc3 > 5.4.2 / 6.1.76 > 6.8-rc3 > 5.4.2",
        ),
        (
            "target,alt1,alt2 / SF7,SF8,SF10 / SF7,SF8,SF10",
            {},
            "SF7 > SF8 > SF10 / SF7 > SF8 > SF10",
        ),
        ("probe_id,a,b / 1,2,1", {}, "b > a"),
        ("main_id,spare_id / a,b / a,c / a,b", {}, "a > b / a > c / a > b"),
        (
            "Site,Answer / x,4-day week > b / y,4-day week > c",
            {},
            "4-day week > b / 4-day week > c",
        ),
        ("a,b,Phone / 1,1,2 / 2,1,1", {}, "a = b > Phone / b = Phone > a"),
        ("Vote, March / Student,ballot / 1,a / 2,a > b", {}, "a / a > b"),
        ("host,battery,a,b / x,35%,1,2 / y,19%,2,1", {}, "a > b / b > a"),
        ("host,a,b,rack / x,2,1,6 / y,1,2,6 / z,2,1,2", {}, "b > a / a > b / b > a"),
        (
            "Ward,a,b / 1,1,2 / 2,1,2 / 1,2,1 / 2,2,1 / 4,1,2",
            {},
            "a > b / a > b / b > a / b > a / a > b",
        ),
        ("Ranking (1 = best) [C],Ranking (1 = best) [C++] / 2,1", {}, "C++ > C"),
        ("Student,preferred / x,1080p / y,8K / z,8K", {}, "1080p / 8K / 8K"),
        ("1: Oak,2: Elm / 2: Elm,1: Oak", {}, '"1: Oak" > "2: Elm" / "2: Elm" > "1: Oak"'),
        ("a,b,c / d,e,b / e,f,a", {}, "a > b > c / d > e > b / e > f > a"),
        (
            "name,Age,preferred,alternative / x,23,a,b / y,55,b,c / z,61,a,d",
            {},
            "a > b / b > c / a > d",
        ),
        (
            "model,Seats,primary,secondary / 1,9,a,b / 2,8,a,b / 3,21,a,b",
            {},
            "a > b / a > b / a > b",
        ),
        ("sensor,active,standby,rack / 1,a,b,3 / 2,b,a,3 / 3,a,b,1", {}, "a > b / b > a / a > b"),
        (
            "id\tEka\tToka / x\tTexas\tRome / y\tParis, Texas\tParis / z\tParis, Texas\tRome",
            {},
            "Texas > Rome / Paris, Texas > Paris / Paris, Texas > Rome",
        ),
    ],
    ids=lambda value: str(value)[:24],
)
def test_an_ordinary_table_does_not_pass_for_another_layout(rows, options, ballots):
    assert spelled(read("f.csv", rows, **options)) == ballots


@pytest.mark.parametrize(
    ("rows", "warned"),
    [
        ("host,a,b / x,12 ms,0 ms / y,9 ms,7 ms", 'line 2: warning: column "b" holds "0 ms"'),
        ("host,a,b / x,12.5,8 / y,-1,7", 'line 3: warning: column "a" holds "-1"'),
        ("host,item,rtt / x,a,9 / x,b,0", 'line 3: warning: column "rtt" holds "0"'),
        ("host,a,b / x,-71,-80 / y,-60,-66", None),
        ("host,a,b / x,0%,3%", None),
    ],
)
def test_a_time_that_no_call_can_take_gets_a_warning(rows, warned):
    notes = read("f.csv", rows, **LOWEST).notes
    assert [warned in note and "beats every real time" in note for note in notes] == (
        [True] if warned else []
    )


def test_the_summary_says_what_was_left_out():
    rows = "voter,first,second,third,Why? / x,a,a,b,so / y,c,overvote,b, / z,c,,,"
    assert read("f.csv", rows, drop=("c",), keep_first=True).summary == (
        'Read f.csv as a column for each choice: 2 voters, 2 items ("a", "b"); left out the column '
        '"Why?"; "c" (dropped); "overvote" (blanks); the repeats on 1 line; 1 empty ballot.'
    )


def test_a_word_that_may_mark_a_blank_is_pointed_out():
    rows = "first,second,third / a,b,None / b,a,(none) / a,Exhausted,"
    profile = read("f.csv", rows)
    assert profile.items == ("a", "b", "None")
    assert 'line 2: "None" counts as an item' in profile.notes[0]
    assert not read("f.csv", rows, drop=("None",)).notes


def test_a_listed_item_may_be_spelt_like_a_blank():
    rows = "first,second / skipped,a / a,skipped"
    assert spelled(read("f.csv", rows, ["a", "skipped"])) == "skipped > a / a > skipped"


@pytest.mark.parametrize(
    ("limit", "what"),
    [
        ("MAX_LINES", "lines"),
        ("tables.table.MAX_CELLS", "cells"),
        ("tables.table.MAX_DIFFERENT_CELLS", "different cells"),
        ("tables.numbers.MAX_DIFFERENT_MEASUREMENTS", "different measurements"),
    ],
)
def test_each_limit_is_enforced(monkeypatch, limit, what):
    monkeypatch.setattr(f"bootstrap.files.ballots.{limit}", 2)
    with refused(f"f.csv: has more than the limit of 2 {what}"):
        read("f.csv", "a,b / 1 ms,2 ms / 3 ms,4 ms", **LOWEST)
