"""A small day with every table, as text."""

from tests.networks.samples import write_folder

DAY = {
    "units": (
        "name,bus,capacity,cost,up_limit,down_limit,down_cost,ramp_up,ramp_down,initial,owner\n"
        "coal,a,100,20.5,10,10,18,30,30,60,Acme\n"
        "gas,b,1200.5,50,,,,,,,\n"
    ),
    "loads": "name,bus,demand,shed_cost\ntown,b,90,500\n",
    "wind": "name,bus,capacity,mean,std\nhill,a,50,0.4,0.2\nsun,c,40,0.5,0.1\n",
    "lines": "name,from_bus,to_bus,reactance,capacity\nab,a,b,0.1,120\n",
    "links": "name,from_bus,to_bus,capacity,efficiency\ncable,c,b,30,0.95\n",
    "storage": "name,bus,capacity,energy,charge_efficiency,initial\nlake,b,10,40,0.9,15\n",
    "quotas": "name,maximum,coal,gas\nCO2,900.5,0.9,0.4\n",
    "periods": (
        "name,hours,town,gas,coal.cost,sun.mean,lake.inflow,ab.capacity\n"
        "00:00,2,70,,,0,,\n"
        "02:00,0.5,110.25,80,22,0.25,3,90\n"
        "02:30,1,95,,25,,,\n"
    ),
    "scenarios": (
        "name,period,probability,hill,sun,town,coal\n"
        "high,00:00,0.25,40,0,70,100\nhigh,02:00,0.25,45.5,12,112,100\nhigh,02:30,0.25,50,30,95,100\n"
        "low,00:00,0.75,10,0,70,100\nlow,02:00,0.75,5,8,108,60\nlow,02:30,0.75,0,10,99,60\n"
    ),
}


def write_day(folder, **changes):
    return write_folder(folder, **DAY | changes)


def changed(kind, old, new):
    assert old in DAY[kind]
    return {kind: DAY[kind].replace(old, new, 1)}
