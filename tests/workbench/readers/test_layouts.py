"""Layouts that people use. Each is read rightly, or stops with the right reading among its answers."""

import json
import pickle

import numpy as np
import pytest
from scipy import optimize, stats

import lifebayes as lb
from tests.support import DATA
from tests.workbench.reading_support import answers, read, readings, units

FIELD = DATA / "field_cases"
MLES = json.loads((FIELD / "expected.json").read_text())


def weibull_mle(data):
    def deviance(logs):
        life = stats.weibull_min(np.exp(logs[0]), scale=np.exp(logs[1]))
        exact = data.lower == data.upper
        chances = np.where(exact, life.pdf(data.lower + ~exact), life.sf(data.lower) - life.sf(data.upper))
        return -data.count @ np.log(chances)

    start = [0, np.log(data.lower.max())]
    return np.exp(optimize.minimize(deviance, start, method="Nelder-Mead", options={"xatol": 1e-7}).x)


@pytest.mark.parametrize("name", sorted(MLES.keys() - {"right_truncation.csv"}))  # which test_truncation.py fits
def test_field_cases(name):
    data = lb.read(FIELD / name, failed=2 if name == "r_export.csv" else None)
    assert weibull_mle(data) == pytest.approx([MLES[name]["shape"], MLES[name]["scale"]], rel=1e-5)


def test_an_export_from_r_needs_only_its_codes():
    with pytest.raises(lb.InputError) as refusal:
        lb.read(FIELD / "r_export.csv")
    assert answers((FIELD / "r_export.csv").read_text()) == [{"failed": "1"}, {"failed": "2"}]
    assert str(pickle.loads(pickle.dumps(refusal.value))) == str(refusal.value)


SURVIVAL = "0-100x10 100-200x18 200-300x22 300-400x19 400+x31"

PLAIN = [
    # Which column is the time
    ("age,futime,fustat\n49,977,0\n52,47,1", "977+ 47"),
    ("Age,Follow-up (days),Dead\n49,977,0\n52,47,1", "977+ 47"),
    ("age,stime,status\n49,977,0\n52,47,1", "977+ 47"),
    ("time,event,censored\n5,1,0\n9,0,1", "5 9+"),
    ("age,repair time,status\n490,3,0\n520,2,1", "490+ 520"),
    ("hours,event,number failed\n5,1,2\n9,0,3", "5x2 9+x3"),
    ("age,status\n49,0\n52,1", "49+ 52"),
    ("year,age,survtime,status\n1972,49,977,0\n1977,52,47,1", "977+ 47"),
    ("ageentry,ageexit,death\n60,70,1\n65,80,0", "70@60 80+@65"),
    ("entry,exit,event\n60,70,1\n65,80,0", "70@60 80+@65"),
    ("time,event,truncation\n70,1,60\n80,0,", "70@60 80+"),
    ("time,event,cause,temp\n70,1,seal,40\n80,0,,60", "70 80+"),
    # Headers, comments and alignment
    ("hours censored\n5\t0\n9\t1", "5 9+"),
    ("Time to failure  Suspended\n5\t0\n9\t1", "5 9+"),
    ("hours,censored\n5\t0\n9\t1", "5 9+"),
    ("hours;censored\n5 0\n9 1", "5 9+"),
    ("Time (h) Censored Qty\n5,0,2\n9,1,3", "5x2 9+x3"),
    ("Ball bearings\n5\t1\n9\t0", "5 9+"),
    ("# time censored\n5 0\n9 1", "5 9+"),
    ("# time,censored\n5,0\n9,1", "5 9+"),
    ("# Rig 3, 2024\ntime,event\n5,1\n# moved to rig 4, bay 2\n9,0\n#7,1", "5 9+"),
    ("# 0 = failed, 1 = running\ntime,status\n5,0\n9,1", "5 9+"),
    ("time\n5\n# checked\n9+", "5 9+"),
    ("#,time,event\n1,5,1\n2,9,0", "5 9+"),
    ("unit,time,event\n#1,5,1\n#2,9,0", "5 9+"),
    ("hours\t\tstatus\tqty\n5\t\tF\t2\n10000\tS\t\t3", "5x2 10000+x3"),
    ('"time" "status"\n"1" 5 1\n"2" 9 0\n"3" 7 1', "5 9+ 7"),
    ("time\tstatus\n1\t5\t1\n2\t9\t0\n3\t7\t1", "5 9+ 7"),
    ("Life,Censored,Qty\nhours,yes/no,pcs\n5,no,2\n9,yes,3", "5x2 9+x3"),
    ("Time,State\n1000 h,F/S\n5,F\n9,S", "5 9+"),
    ("x,censored\nhours,-\n5,0\n9,1", "5 9+"),
    ("Serial,Hours,Status\n,-,\nA,5,F\nB,9,S", "5 9+"),
    # Kinds of censoring
    ("x,c\n5,(1)\n7,0\n9,1", "0-5 7 9+"),
    ("t,type\n5,left censored\n7,exact\n9,right censored", "0-5 7 9+"),
    ("t,Censoring\n5,L\n7,None\n9,R", "0-5 7 9+"),
    ("hours,Status,Weight\n5,Left,1\n9,Right,1", "0-5 9+"),
    ("time,event,left censored\n5,1,0\n6,1,1\n9,0,0", "5 0-6 9+"),
    ("time,censoring\n5,-1\n7,0\n9,1", "0-5 7 9+"),
    ("x,c,n\n5,0,1\n7,1,2\n9,0,3", "5 7+x2 9x3"),
    ("x,c,n,tl,tr\n5,0,1,2,inf\n7,1,4,-inf,inf", "5@2 7+x4"),
    ("xl,xr,c,n\n5,5,0,1\n7,7,1,2\n3,3,-1,1\n4,9,2,3", "5 7+x2 0-3 4-9x3"),
    ("time,event,eye\n5,1,left\n9,0,right", "5 9+"),
    # Intervals
    ("left,right\nNA,4\n4,9\n9,NA\n6,6", "0-4 4-9 9+ 6"),
    ("Start Time,End Time,Count\n,4,2\n4,9,3\n9,,5", "0-4x2 4-9x3 9+x5"),
    ("Start End Freq\n* 4 2\n4 9 3\n9 * 5", "0-4x2 4-9x3 9+x5"),
    ("start,end,count\n0,4,2\n4,9,3\n9,12,5", "0-4x2 4-9x3 9-12x5"),
    ("hours,count\n<4,2\n4-9,3\n>9,5", "0-4x2 4-9x3 9+x5"),
    ("lower,upper,censoring\n4,,left\n4,9,interval\n6,,exact\n,9,right", "0-4 4-9 6 9+"),
    ("time,lower,upper\n5,,\n,4,9", "5 4-9"),
    ("Last good (h),Hours,Result\n0,50,Fail\n50,100,Fail\n,120,Pass", "0-50 50-100 120+"),
    (
        "Number in State,Last Inspected,State F or S,State End Time,Subset ID\n"
        "2,0,F,5,A\n1,7,F,7,A\n3,5,F,9,B\n4,5,S,9,B",
        "0-5x2 7 5-9x3 9+x4",
    ),
    ("last seen working,found dead\n0,50\n50,100\n100,", "0-50 50-100 100+"),
    ("time,status\n5,<\n6,=\n7,>", "0-5 6 7+"),
    ("time,event,thickness\n10,1,6.8\n300,0,0.6\n350,1,1.3\n990,1,2.9\n185,1,12.1", "10 300+ 350 990 185"),
    # Lists side by side
    ("F,S\n100,150\n200,", "100 200 150+"),
    ("Suspension time,Failure time\n150,100\n,200", "100 200 150+"),
    ("failures,right_censored,left_censored\n100,150,20\n200,,", "100 200 150+ 0-20"),
    ("id,Hours at failure,Hours running\na,100,\nb,,150\nc,200,", "100 200 150+"),
    ("failures,number of failures,right censored,number of right censored\n100,2,150,3\n200,1,,", "100x2 200 150+x3"),
    ("failures,censored,n failures,n censored\n100,150,2,3\n200,,1,", "100x2 200 150+x3"),
    # Numbers of units at each time
    ("Age,Number failed,Sample size\n5,1,20\n9,4,30", "0-5 5+x19 0-9x4 9+x26"),
    ("hours,failed,not failed\n5,1,19\n9,4,26", "0-5 5+x19 0-9x4 9+x26"),
    ("hours,failed,suspended\n5,1,0\n9,2,3\n20,0,7", "5 9x2 9+x3 20+x7"),
    ("time,n.risk,n.event,n.censor,surv\n5,10,1,0,0.9\n9,9,2,3,0.7\n20,4,1,3,0.5", "5 9x2 9+x3 20 20+x3"),
    ("time,at risk,deaths\n5,10,1\n9,9,1\n20,4,1", "5 9 9+x4 20 20+x3"),
    ("hours,Mode A failures,Mode B failures,Suspensions\n10,1,0,0\n23,0,2,1\n40,0,0,9", "10 23x2 23+ 40+x9"),
    ("from,to,entering,deaths,lost,withdrawn\n0,1,50,5,1,2\n1,2,42,8,0,4", "0-1x5 1+x3 1-2x8 2+x34"),
    ("from,to,deaths,lost,withdrawn\n0,1,5,1,2\n1,2,8,0,34", "0-1x5 1+x3 1-2x8 2+x34"),
    ("Interval,Number at risk,Failures\n0-100,50,5\n100-200,45,8", "0-100x5 100-200x8 200+x37"),
    ("lower,upper,failures\n0,4,3\n4,9,5\n9,,12", "0-4x3 4-9x5 9+x12"),
    ("Readout (h),On test,Cumulative failures\n24,50,1\n168,50,4", "0-24 24-168x3 168+x46"),
    ("Inspection time,Failures,Removed\n24,1,0\n168,3,46", "0-24 24-168x3 168+x46"),
    ("hours,surviving\n0,100\n100,90\n200,72\n300,50\n400,31", SURVIVAL),
    ("Units remaining,Week\n20,0\n20,1\n17,2\n0,4", "1-2x3 2-4x17"),
    (
        "id,installed,removed,dead\nA1,2020-01-13,2020-05-17,1\nA2,2020-03-17,2021-02-03,0\nA3,2020-02-01,2020-02-03,1",
        "125 323+ 2",
    ),
    ("procedure,months,event\nPartial knee,10,1\nPartial knee,20,0\nTotal knee,33,1", "10 20+ 33"),
    # Legends, and columns that only look as if they mattered
    ("hours,status\n,0=failed 1=censored\n1035,0\n759,0\n711,1\n767,0", "1035 759 711+ 767"),
    ("hours,status\n,1: running\n,0: failed\n1035,0\n711,1", "1035 711+"),
    ("hours,status,repair hours\n410,1,2\n220,0,0\n990,1,5", "410 220+ 990"),
    ("hours,status,ln hours\n410,1,6.02\n220,0,5.39\n990,1,6.9", "410 220+ 990"),
    ("Log hours,status\n410,F\n220,S", "410 220+"),
    ("months,status,remark\n6,F,failed by fatigue\n9,S,still running", "6 9+"),
    ("months,status,remark\n6,Left,found failed\n8,Failed,\n9,Right,", "0-6 8 9+"),
]

AMBIGUOUS = [
    ("t0,time,event\n20,128,1\n33,152,0", "128@20 152+@33"),
    ("age_in,age_out,months,dead\n782,909,127,1\n1020,1128,108,0", "909@782 1128+@1020"),
    ("S,N\n300,91000\n250,340000\n200,870000", "91000 340000 870000"),
    ("hours,n,cracked\n5,20,0\n9,30,4\n12,25,9", "5+x20 0-9x4 9+x26 0-12x9 12+x16"),
    ("tl,tr\n2,4\n4,9", "2-4 4-9"),
    ("age,os,status\n49,977,0\n52,47,1\n74,275,1", "977+ 47 275"),
    ("sex,entry,exit,time,cens\nM,782,909,127,1\nF,1020,1128,108,0", "909@782 1128+@1020"),
    ("id,start,stop,event\n1,0,50,1\n2,0,6,0\n2,6,16,1", "50 6+ 16@6"),
    ("tstart,tstop,status\n0,50,1\n3,6,0", "50 6+@3"),
    ("start,end\n0,4\n4,9\n4,9", "0-4 4-9 4-9"),
    ("time1,time2\n2,4\n4,9\n9,", "2-4 4-9 9+"),
    ("time,time2,event\n5,5,1\n7,7,0\n3,3,2\n4,9,3", "5 7+ 0-3 4-9"),
    ("L,R\n2,4\n4,9\n9,Inf", "2-4 4-9 9+"),
    ("vorher,hours,state\n50,100,F\n120,120,S\n100,150,F\n0,50,F", "50-100 120+ 100-150 0-50"),
    ("hours,zugang,state\n100,80,F\n120,10,S\n150,0,F\n50,20,S", "100@80 120+@10 150 50+@20"),
    ("time,lower,upper\n3,2,4\n6.5,4,9", "2-4 4-9"),
    ("time,status\n5,1\n9,2\n9,2\n7,1", "5 9+x2 7"),
    ("time,status\n5,0\n9,2\n7,1", "5+ 9 7"),
    ("time,status\n5,-1\n7,0\n9,1", "0-5 7 9+"),
    ("time,Censor\n5,0\n9,1", "5 9+"),
    ("time,cens\n5,0\n9,1", "5+ 9"),
    ("time,cens\n5,0\n9,1\n9,1", "5 9+x2"),
    ("x,c\n5,0\n9,1", "5 9+"),
    ("months,status\n5,Left\n7,Failed\n9,Censored", "0-5 7 9+"),
    ("km,status\n5,Mode1\n7,Mode2\n9,Censored", "5 7 9+"),
    ("km,failure mode\n5,seal\n7,bearing\n9,", "5 7 9+"),
    ("time,failed\n5,x\n9,", "5 9+"),
    ("time,suspension\n5,\n9,S", "5 9+"),
    ("week,arrest,fin,age\n20,1,no,27\n52,0,yes,18\n52,0,no,19\n17,1,no,23", "20 52+x2 17"),
    ("Inspection age,Result\n5,ok\n9,failed", "5+ 0-9"),
    ("hours,k,m\n5,1,20\n9,4,30\n12,9,25", "0-5 5+x19 0-9x4 9+x26 0-12x9 12+x16"),
    ("hours,n,r\n5,20,1\n9,30,4", "0-5 5+x19 0-9x4 9+x26"),
    ("hours,wheels,failed\n5,20,1\n9,30,4", "0-5 5+x19 0-9x4 9+x26"),
    ("hours,failed,tested\n100,1,50\n200,3,40\n300,7,20", "0-100 100+x49 0-200x3 200+x37 0-300x7 300+x13"),
    ("year,at risk,failed\n1,50,5\n2,45,8\n3,30,6", "0-1x5 1-2x8 2+x7 2-3x6 3+x24"),
    ("month,surviving,failed\n0,50,0\n1,45,5\n2,37,8", "0-1x5 1-2x8 2+x37"),
    ("hours,total,failed\n24,50,1\n168,50,4\n500,50,9", "0-24 24-168x3 168-500x5 500+x41"),
    ("time,removed\n0.19,0\n0.96,3\n7.35,5", "0.19 0.96 0.96+x3 7.35 7.35+x5"),
    ("time,R\n0.19,0\n0.96,3\n7.35,5", "0.19 0.96 0.96+x3 7.35 7.35+x5"),
    ("time,n,event\n1,9,1\n3,8,0\n4,7,1\n7,4,1\n9,3,1", "1 3+ 4 4+x2 7 9 9+x2"),
    ("time,event,k\n5,1,3\n9,0,12", "5x3 9+x12"),
    ("time,event,left\n5,1,0\n6,1,1\n7,0,0", "5 0-6 7+"),
    ("Year,No. at start,No. failed,No. withdrawn\n1,30,4,9\n2,17,5,5\n3,7,2,5", "0-1x4 1+x9 1-2x5 2+x5 2-3x2 3+x5"),
    ("min,max,n\n0,5,2\n5,10,3\n10,15,1\n15,20,2\n20,,9", "0-5x2 5-10x3 10-15 15-20x2 20+x9"),
    ("Failure time A,Suspension time A,Failure time B,Suspension time B\n5,9,6,8\n7,,4,3", "5 7 9+"),
    ("AGE,AVAL,CNSR\n50,5,1\n60,9,0\n55,22,1", "5+ 9 22+"),
    ("10 3\n20 5", "10x3 20x5"),
    ("1,10,1\n2,20,0\n3,15,1", "10 20+ 15"),
    ('Laufleistung,Wert,status,k\n"1,234",7,1,12\n987,7,2,3', "1234+x12 987x3"),
    ("made,gone\n2020-01-01,2020-01-06\n2020-01-01,2020-01-10", "5 9"),
    *(
        (f"{time},status,{entry}\n410,1,200\n220,0,0\n990,1,100\n710,1,0\n180,1,0", "410@200 220+ 990@100 710 180")
        for time, entry in [
            ("hours", "hours at purchase"),
            ("hours", "prior hours"),
            ("hours", "machine hours on arrival"),
            ("km", "km when bought"),
            ("km", "odometer at purchase"),
        ]
    ),
    *(
        (f"hours,status,{count}\n100,F,1\n200,F,1\n300,F,2\n500,S,288", "100 200 300x2 500+x288")
        for count in ("k", "w", "engines")
    ),
    ("hours,status,w\n100,F,2\n200,F,3\n400,S,250\n500,S,288", "100x2 200x3 400+x250 500+x288"),
    ("hours,status,engines\n100,F,12\n200,F,15\n300,F,20\n500,S,288", "100x12 200x15 300x20 500+x288"),
    ("hours,lamps burning\n0,100\n100,90\n200,72", "0-100x10 100-200x18 200+x72"),
    ("hours,number\n0,100\n100,90\n200,72\n300,50\n400,31", SURVIVAL),
    ("cycles,notes\n60,\n80,\n90,did not fail\n100,\n110,test stopped", "60 80 90+ 100 110+"),
    ("cycles,notes\n60,\n80,\n110,test stopped", "60 80 110+"),
    ("cycles,notes\n60,\n80,cracked at weld\n90,no failure", "60 80 90+"),
]


@pytest.mark.parametrize(("content", "expected"), PLAIN)
def test_what_is_unambiguous_is_read(content, expected):
    assert units(read(content)) == units(expected)


@pytest.mark.parametrize(("content", "expected"), AMBIGUOUS)
def test_what_is_ambiguous_stops_with_the_right_reading_among_its_answers(content, expected):
    assert answers(content)
    assert units(expected) in readings(content, depth=4)


def test_naming_some_columns_drops_no_other():
    with pytest.raises(lb.InputError, match="'inspected'"):
        read("hours,inspected,failed\n5,20,1\n9,30,4", columns={"count": "failed"})
    assert units(read("last inspected,hours,state\n5,9,F", columns={"time": "hours"})) == units("5-9")
    assert units(read("t,status\n5,Left\n7,Failed\n9,Right", failed=["Failed", "Left"])) == units("0-5 7 9+")
    assert units(read("t,status\n5,Left\n9,Active", failed="Left")) == units("5 9+")
    text = "hours,cycles,status\n5,70,1\n9,80,2"
    assert readings(text, columns={"time": "cycles"}) == [units("70 80+"), units("70+ 80")]


def test_a_missing_last_date_is_never_guessed():
    text = "Installed,Failure date\n01/02/2020,01/03/2020\n01/02/2020,"
    assert answers(text, dates="day-first") == [{"as_of": "YYYY-MM-DD"}]


@pytest.mark.parametrize(
    ("content", "limits"),
    [
        ("time,event,count,truncation\n1,1,2,100\n7,1,1,", [100, np.inf]),
        ("x,c,n,tr\n5,0,1,10\n7,0,2,10", [10, 10]),
        ("hours,status,TrunTime,TrunType\n5,Failed,10,Right\n7,Failed,20,Right", [10, 20]),
    ],
)
def test_right_truncation_is_read(content, limits):
    assert read(content).truncation.tolist() == limits


@pytest.mark.parametrize(
    "content", ["hours,observed until\n41,200\n9,100", "hours,tau\n41,200\n2,200\n99,100\n71,100\n180,200"]
)
def test_what_may_be_right_truncation_is_asked_about(content):
    with pytest.raises(lb.InputError, match="right truncation"):
        read(content)
    header = content.split("\n")[0].split(",")[1]
    assert read(content, columns={"truncation": header}).truncation[0] == 200
    assert np.isinf(read(content, columns={"truncation": None, "event": None}).truncation).all()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("time,at risk,failed\n5,10,1\n9,20,1\n20,4,1", "row 1 .*number at risk"),
        ("time,status,at risk\n5,F,10\n9,S,7", "more units than the rows"),
        ("hours,tested,failed\n5,10,11\n9,20,1", "row 1 .*more units failed"),
        ("time,status\n5,Interval\n9,Right", "row 1 .*lower and upper"),
        ("last inspected,time,state\n5,9,F\n,7,F", "row 2 .*last inspection is missing"),
        ("hours,percent failed\n100,2\n200,13\n300,40", "numbers of units"),
        ("time,status,truncated\n400,1,1\n215,0,0", "at what age"),
        ("days,count\n0-9,2\n10-19,3\n20-29,1", "gaps"),
        ("hours,surviving\n100,90\n200,72\n300,50", "time 0"),
        ("hours,surviving\n0,100\n100,72\n200,80", "row 3 .*rises"),
        ("hours,% surviving\n0,100\n100,90\n200,72\n300,50", "numbers of units"),
        ("months,status,remark\n6,F,found failed at first inspection\n8,F,\n9,S,", "row 1 .*censored"),
        ("months,remark\n8,worn\n10,failed before this", "row 2 .*censored"),
        ("months,status,remark\n6,F,\n8,F,did not fail\n9,S,", "row 2 .*censored"),
        ("hours,fraction surviving\n100,0.9\n200,0.8\n300,0.7", "numbers of units"),
        ("ln hours,Status\n4.5,F\n5.5,F\n6,S", "logarithm"),
        ("log10(cycles),Status\n4.5,F\n5.5,F\n6,S", "logarithm"),
    ],
)
def test_what_no_option_can_mend_is_named(content, message):
    with pytest.raises(lb.InputError, match=message) as refusal:
        read(content)
    assert "    If " not in str(refusal.value)


def test_a_remark_can_be_overruled():
    text = "months,status,remark\n6,F,failed before the warranty ended\n9,S,"
    assert units(read(text, columns={"left-censored": None})) == units("6 9+")


@pytest.mark.parametrize(
    ("content", "options", "pooled"),
    [
        ("time,event,temp\n5,1,150\n9,0,170", {}, "temp"),
        ("time,event,design\n5,1,old\n9,0,new\n7,1,old", {}, "design"),
        ("time,event,cause\n5,1,seal\n9,0,\n7,1,wear", {}, "cause"),
        ("time,event,kV\n500,1,26.5\n90,1,30\n70,1,34", {}, "kV"),
        ("time,state,Subset ID\n5,F,A\n9,S,B\n7,F,A", {}, "Subset ID"),
        ("time,status\n5,seal\n9,S\n7,wear", {"failed": ["seal", "wear"]}, "status"),
        ("time,event,cause\n5,1,seal\n9,0,\n7,1,seal", {}, None),
        ("serial,time,event,temp,comment\nA1,5,1,150,noisy\nA2,9,0,150,dusty", {}, None),
        ("Brand A,Brand B\n164,92\n131,300\n524,400", {"columns": {"time": "Brand A"}}, None),
        ("Steel,Brass\n164,92\n131,300\n524,400", {"columns": {"time": "Steel"}}, None),
        ("Brand A,temp\n164,150\n131,170\n524,190", {"columns": {"time": "Brand A"}}, "temp"),
    ],
)
def test_pooled_groups_get_a_warning(content, options, pooled):
    warnings = [note for note in read(content, **options).notes if note.startswith("Warning: ")]
    assert [f"'{pooled}'" in note and "pooled" in note for note in warnings] == ([True] if pooled else [])


@pytest.mark.parametrize(
    ("header", "unit"),
    [
        ("Time (1000 h)", "thousand hours"),
        ("Life [10^6 cycles]", "million cycles"),
        ("kilocycles", "thousand cycles"),
        ("Hours (000s)", "thousand hours"),
        ("Time (500 h)", None),
    ],
)
def test_a_scaled_unit_is_named_and_the_times_stay(header, unit):
    data = read(f"{header},status\n5,F\n9,S")
    assert (units(data), data.unit) == (units("5 9+"), unit)


@pytest.mark.parametrize(
    ("columns", "expected"),
    [
        ({"time": [5, 9], "event": [1, 0], "n": [1, 2]}, "5 9+x2"),
        ({"n": [4, 2], "time": [5, 9]}, "5x4 9x2"),
        ({"x": [5, [6, 8], 9], "c": [0, 2, 1], "n": [1, 2, 3], "tl": None}, "5 6-8x2 9+x3"),
        ({"failures": [5, 7, 8], "right_censored": [9]}, "5 7 8 9+"),
        ([{"time": 5, "event": 1}, {"time": 9, "event": 0}], "5 9+"),
    ],
)
def test_columns_in_a_dict(columns, expected):
    assert units(lb.read(columns)) == units(expected)
