"""The usual names of columns. Within a role the likelier name comes first.

Names are compared without case, accents, spaces, punctuation, units or filler words.
"""

CATALOG = {
    "time": """origintime datetime time timestring datestr isotime otime ot timestamp dateandtime origin
        origindatetime dt t tiempo fechahora fechayhora datahora dataora tempo tempoorigine dateheure
        dateetheure zeit herdzeit datumzeit datumuhrzeit zeitpunkt uhrzeit hora horaorigen ora heure
        tijd tid timi czas cas saat zaman tarihsaat waktu jam oras hhmmss hhmm hrmn hrmin hms clock
        timeofday время датавремя датаивремя ωρα χρονος χρονοςγενεσης 发震时刻 发震时间 时间 時間 時刻 日時
        発生時刻 発震時刻 地震の発生時刻 地震時間 발생시각 진원시 시각 시간 زمان ساعت الوقت decimalyear decyear
        decyr yeardecimal yeardec fractionalyear epoch epochtime unixtime unix unixtimestamp mjd datenum days
        elapseddays elapsed elapsedtime timedays reltime""",
    "date": """date origindate yyyymmdd yyymmdd yymmdd ymd aaaammjj dags fecha data datum dato tarih tarihi tanggal
        tgl дата ημερομηνια 日期 发震日期 日付 年月日 発生日 地震の発生日 날짜 일자 일시 تاریخ التاريخ
        observationdate obsdate messdatum validdate valid""",
    "latitude": """latitude lat latitud latitudine latit lati lats evla glat breite breitengrad
        geogrbreite breedtegraad breidd enlem lintang szerokosc широта шир πλατος γεωγρπλατος γεωγραφικοπλατος
        纬度 緯度 北緯 위도 عرضجغرافیایی خطالعرض la""",
    "longitude": """longitude lon long lng longitud longitudine longit longi lons evlo glon länge laenge
        längengrad geogrlänge lengtegraad lengd boylam bujur dlugosc долгота долг μηκος γεωγρμηκος
        γεωγραφικομηκος 经度 経度 經度 東経 경도 طولجغرافیایی خطالطول lo""",
    "depth": """depth dep depths dpth evdp profundidad profundidade profondità profondeur prof tiefe
        herdtiefe diepte djup dybde dypi derinlik der kedalaman adancime hloubka glebokosc глубина глуб βαθος
        深度 震源深度 深さ 깊이 عمق العمق centroiddepth cd z h""",
    "magnitude": """magnitude mag magnitud magnitudo magnituda magn mags magnitudes prefmag magpref
        magn1 mag1 magnitude1 xm m büyüklük stärke staerke kekuatan магнитуда μεγεθος 震级 震級 規模
        芮氏規模 マグニチュード 규모 بزرگی بزرگا القوة""",
    # Used where no column is simply the magnitude.
    "scale": """mw mww mwdef momentmagnitude ml mlv mlh localmagnitude richter mj mjma mb ms md mc mn
        mblg mpv mpsp""",
    "x": "x easting east utmx utme xcoord coordx",
    "y": "y northing north utmy utmn ycoord coordy",
    "event_type": """eventtype etype evtype evtyp et type typ eventclass sourcetype tipo tipoevento
        tipodeevento typeevenement ereignistyp tip тип типсобытия 事件类型 类型 種別 class
        classification category""",
    "event_id": "eventid evid eqid publicid id cuspid unid",
    "latitude_minutes": "latmin latitudemin latminutes latitudeminutes 緯度分",
    "longitude_minutes": "lonmin longmin longitudemin lonminutes longitudeminutes 経度分",
}

# Columns that are looked at where they exist, and do not help to find the header.
ASIDES = {
    "status": "status evaluationstatus eventstatus reviewstatus state estado estatus stato statut quality",
    "agency": "agency agencyid net network author auth source src locationsource contributor catalog catalogue",
    "revision": """updated updatetime updatedat lastupdate lastupdated modificationtime modified lastmodified
        lddate creationtime revision version""",
    "magnitude_type": "magtype magnitudetype magt mtype mt typemag tipomag",
    "deleted": "deleted isdeleted",
    "place": """place location name locationname placename region description locality lugar lieu ort yer
        震中位置 参考位置""",
    "remark": "remark remarks comment comments note notes observaciones remarque bemerkung",
    "zone": "timezone tz utcoffset zonahoraria zeitzone fuseauhoraire fusoorario",
}

# Parts of a time. The one-letter and two-letter names count only in a run such as Y M D H M S.
PARTS = {
    "year": "year yr yyyy yy iyr año ano anio anno année an jahr jaar yil tahun rok год ετος 年 년 سال",
    "month": "month mo mon mth imo mes mese mois monat maand ay bulan месяц μηνας 月 월 ماه",
    "day": "day dy da dd dia giorno jour tag dag gün hari день ημερα 日 일 روز",
    "day_of_year": "doy dayofyear jday julianday julday yday",
    "hour": "hour hours hr hh ho hora ora heure stunde uur saat jam час часы ωρα 時 时 시",
    "minute": "minute minutes min mi minuto minuti minuut dakika menit минута минуты мин λεπτα 分 분",
    "second": """second seconds sec secs ss se sc segundo seg secondo secondi seconde sekunde sek saniye
        detik секунда секунды сек 秒 초""",
    "millisecond": "millisecond milliseconds msec msecs millisec",
    "microsecond": "microsecond microseconds usec",
}
SHORT_PARTS = {"year": "y", "month": "m mm mn", "day": "d", "hour": "h", "minute": "m mm mn", "second": "s"}

SERIES = {
    "high": """tmax tx maxtemp tempmax maxtemperature temperaturemax maximumtemperature
        temperaturemaximum temperature2mmax t2mmax txk tasmax tmmx maxt high hightemp temphigh
        hightemperature max maximum tmaxima temperaturamaxima temperaturamassima tempmaxima
        temperaturemaximale höchsttemperatur maksimumsicaklik максимальнаятемпература 最高気温 最高气温
        최고기온""",
    "temperature": """temperature temp temperature2m t2m temperatura temperatur temperatuur tmp tmpc
        tmpf tt tttu tair airtemp ta drybulbtemperature hourlydrybulbtemperature sicaklik suhu
        температура θερμοκρασια 気温 气温 温度 기온 celsius fahrenheit kelvin""",
    "mean": """tavg tmean tg tmk meantemp avgtemp meantemperature averagetemperature temperature2mmean
        tmed""",
    "value": "value values val datavalue valor valore valeur wert значение 值 値",
    "station": """station stationid staid stn stnid site siteid stationsid stationnumber stationcode wmo
        bureauofmeteorologystationnumber climateid numposte indicativo estacion estação stazione
        istasyon stasiun станция 地点 站点 지점 stationname name location city sensor well wellid wellname
        wellno wellnumber api apinumber apino uic uicnumber uwi borehole pozo puits pozzo bohrung
        lease id""",
    "amount": """volume vol volumen volumes rate amount injected injection flow barrels bbl bbls m3 caudal
        debit menge portata""",
    "element": "element elem datatype variable parameter attr attribute var measure",
    "quality": "qflag qualityflag qcflag quality qc qa flag qualitycode",
    "unit": "unit units",
    # Never the series itself, unless asked for by name.
    "place": "latitude lat longitude lon long elevation elev altitude alt height souid obstime index",
    "label": "id number no num nr code api uic permit total cumulative cum annual",
    "other": """psi psig presion druck tmin tn tnk mintemp tempmin mintemperature temperaturemin minimumtemperature
        temperature2mmin t2mmin tasmin min minimum low prcp precip precipitation rain rainfall rr snow
        snwd wind windspeed awnd humidity rh relativehumidity pressure slp dewpoint dewp magnitude mag
        depth count""",
}

FILLERS = """origin event earthquake quake eq ev epicentre epicenter epicentral epi hypocentre hypocenter
    hypocentral hypo focal preferred pref def decimal dec value wgs84 wgs 84 of the in at de del do da di du
    origen origine origem sismo evento olus properties geometry daily air surface observed location
    position coordinates coords"""

# Words that make a column something about the quantity, not the quantity.
ABOUT = """error err errors uncertainty unc sigma std sd type typ author source agency count update updated
    modified created creation flag quality qc attributes fixed"""

UNITS = {
    "km": "km kms kilometer kilometers kilometre kilometres км χμ 千米 公里",
    "m": "m meter meters metre metres metros metri м 米",
    "mi": "mi mile miles",
    "ft": "ft feet",
    "degrees": "deg degree degrees grados gradi grad dd 度 град",
    "N": "n north",
    "S": "s south",
    "E": "e east",
    "W": "w west",
    "seconds": "sec secs seconds",
    "ms": "ms millis milliseconds",
    "hours": "h hours",
    "days": "d day days",
    "years": "yr yrs year years",
    "C": "c degc celsius centigrade",
    "F": "f degf fahrenheit",
    "K": "k degk kelvin",
    "tenths": "tenths tenth",
}
# What a number of elapsed time counts. "min" and "s" have other meanings in other columns.
TIME_UNITS = {
    "days": "d day days dias jours tage giorni 日",
    "weeks": "week weeks wk",
    "hours": "h hr hrs hour hours horas heures stunden std ore 小时 ч",
    "minutes": "min mins minute minutes minuten minutos minuti 分 分钟 мин",
    "seconds": "s sec secs second seconds sekunden segundos secondes secondi 秒 сек",
    "milliseconds": "ms msec msecs millis millisec millisecond milliseconds",
    "microseconds": "us μs usec microsec microsecond microseconds",
    "nanoseconds": "ns nsec nanosecond nanoseconds",
}
LOCAL = """local locale lokal lokale lokalzeit lt lst ortszeit loc yerel setempat местное τοπικη 当地 現地 当地时间
    現地時間 official oficial officielle ufficiale legal legale standard daylight summer civil"""

# Hours east of UTC, for the abbreviations that have one meaning.
ZONES = {
    **dict.fromkeys(["z", "utc", "ut", "gmt", "zulu", "tu", "wet", "universal", "greenwich"], 0.0),
    **{"cet": 1, "mez": 1, "cest": 2, "mesz": 2, "eet": 2, "eest": 3, "trt": 3, "tsi": 3, "msk": 3},
    **{"irst": 3.5, "pkt": 5, "npt": 5.75, "wib": 7, "wita": 8, "wit": 9, "pht": 8, "hkt": 8, "awst": 8},
    **{"jst": 9, "kst": 9, "aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13, "beijing": 8, "bjt": 8, "мск": 3},
    **{"北京时间": 8, "台灣時間": 8, "臺灣時間": 8, "日本時間": 9, "日本標準時": 9, "한국시간": 9},
    **{"est": -5, "edt": -4, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7, "akst": -9, "akdt": -8, "hst": -10},
}
UNCLEAR_ZONES = "ist cst cdt bst ast pt et ct mt"
# Headings that together show an agency's layout, by the zone in which it often gives times without saying so.
LOCAL_LAYOUTS = {
    "Europe/Istanbul": (
        "date longitude latitude depth type magnitude location eventid",  # AFAD
        "date longitude latitude depth rms type magnitude location",
        "date latitude longitude depth type magnitude province district",
        "date time latit long depth md ml region",  # Kandilli
        "tarih enlem boylam",
    ),
    "America/Mexico_City": ("fecha hora referenciadelocalizacion",),
    "Asia/Jakarta": ("tanggal jam lintang bujur",),
    "Asia/Tokyo": ("緯度 経度", "地震の発生時刻", "発震時刻"),
    "Asia/Shanghai": ("纬度 经度", "发震时刻"),
    "Asia/Taipei": ("緯度 經度", "地震時間"),
    "Asia/Seoul": ("위도 경도", "발생시각", "진원시"),
}

MONTHS = (
    "january janvier januar januari enero gennaio janeiro ocak января январь",
    "february février februar februari febrero febbraio fevereiro şubat февраля февраль",
    "march mars märz mrz maart maret marzo março mart марта",
    "april avril abril aprile nisan апреля апрель",
    "may mai mei mayo maggio maio mayis мая май",
    "june juin juni junio giugno junho haziran июня июнь",
    "july juillet juli julio luglio julho temmuz июля июль",
    "august août augustus agustus agt agosto ağustos августа",
    "september septembre septiembre setiembre settembre setembro eylül сентября сентябрь",
    "october octobre oktober octubre ottobre outubro ekim октября октябрь",
    "november novembre noviembre novembro kasim ноября ноябрь",
    "december décembre dezember desember diciembre dicembre dezembro aralik декабря декабрь",
)
