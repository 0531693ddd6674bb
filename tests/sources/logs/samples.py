"""Device lines for a tag at (2, 1), and a plain view of ranges to compare with."""

LES = (
    "1B10[0.00,0.00,2.00]=2.24 1B11[6.00,0.00,2.00]=4.12 1B12[6.00,-5.00,2.50]=7.21"
    " le_us=3100 est[2.00,1.00,0.20,91]"
)
LEC = (
    "DIST,3,AN0,1B10,0.00,0.00,2.00,2.24,AN1,1B11,6.00,0.00,2.00,4.12,"
    "AN2,1B12,6.00,-5.00,2.50,7.21,POS,2.00,1.00,0.20,91"
)
LEP = "POS,2.00,1.00,0.20,91"
ARDUINO = "from: B10\t Range: 2.24 m\t RX power: -68.40 dBm"
LINKS = '{"links":[{"A":"B10","R":"2.24"},{"A":"B11","R":"4.12"}]}'
MAUWB = "AT+RANGE=tid:2,mask:05,seq:40,range:(224,0,412,0,0,0,0,0),ancid:(4,-1,6,-1,-1,-1,-1,-1)"
OLD_MAUWB = "AT+RANGE=tid:2,mask:05,seq:40,range:(224,0,412,0,0,0,0,0),rssi:(-70.1,0.00,-75.3)"
DWM3001 = (
    '{"Block":3, "results":[{"Addr":"0x0002","Status":"Ok","D_cm":224},'
    '{"Addr":"0x0003","Status":"Err"}]}'
)
SLOTS = '{"id":2,"range":[224,0,412,0,0,0,0,0]}'
SESSION = (
    "SESSION_INFO_NTF: {session_handle=1, sequence_number=7, block_index=7, n_measurements=2\n"
    ' [mac_address=0x0001, status="SUCCESS", distance[cm]=224];\n'
    ' [mac_address=0x0002, status="RX_TIMEOUT"]}'
)
TREK = "mc 05 000008c0 00000000 00001018 00000000 0958 c0 40424042 a2:0"
DECA = "T:101500250:RR:2:1:2240:2240:17:17"
REYAX = "+ANCHOR_RCV=NODE0001,2,OK,224 cm"

DWM_RANGES = {"1B10": 2.24, "1B11": 4.12, "1B12": 7.21}
DWM_POSITIONS = {"1B10": (0, 0, 2), "1B11": (6, 0, 2), "1B12": (6, -5, 2.5)}
RANGES_OF = {
    LES: DWM_RANGES,
    LEC: DWM_RANGES,
    ARDUINO: {"B10": 2.24},
    LINKS: {"B10": 2.24, "B11": 4.12},
    MAUWB: {"4": 2.24, "6": 4.12},
    OLD_MAUWB: {"0": 2.24, "2": 4.12},
    DWM3001: {"0x0002": 2.24},
    SLOTS: {"0": 2.24, "2": 4.12},
    SESSION: {"0x0001": 2.24},
    TREK: {"0": 2.24, "2": 4.12},
    DECA: {"1": 2.24},
    REYAX: {"NODE0001": 2.24},
}


def triples(ranges, names):
    columns = zip(ranges.time.tolist(), ranges.antenna, ranges.metres.tolist(), strict=True)
    return [(round(time, 6), names[antenna], round(metres, 6)) for time, antenna, metres in columns]


def rows(log):
    return triples(log.ranges, log.names)
