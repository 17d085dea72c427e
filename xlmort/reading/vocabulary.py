"""The usual words of mortality tables in English, German, French, Dutch and Spanish.

All are regular expressions over `labels.words`: lower case, without accents.
"""

KEYS = {
    "age": r"x|\[x\]|row\\column|ages?|age ?(group|grp|band|class|interval)s?|alter|altersgruppen?|altersjahre?"
    r"|lebensalter|leeftijd|leeftijdsgroep|edad|edades",
    "year": r"years?|yr|periods?|calendar year|time|time period|ref(erence)? (date|period|year)|(registration|data) year"
    r"|year of (death|registration)|jahre?|kalenderjahr|berichtsjahr|zeit|zeitraum|annees?|perioden?|jaar|anos?|periodo",
    "sex": r"sex|gender|geschlecht|sexe|geslacht|sexo",
    "population": r"population|popname|pop|country|country name|name|location|geo|geography|region|area|area name|entity"
    r"|state|land|bundesland|pays|regio|regio's|pais|provincias?",
    "duration": r"duration|policy year|dauer|duree|duur|duracion",
}
# A longer header is the ages' if it has one of these words and names no measure.
AGE_WORDS = r"ages?|alter|alters(gruppe|jahr|klasse)[en]?|leeftijd(s(groep|klasse)(en|n)?)?|edad|edades"
# And it is the years' if it has one of these, stands over nothing but years, and is not about birth.
YEAR_WORDS = r"years?|period|date|[a-z]*jahre?|stichtag|annees?|[a-z]*jaar|anos?"
BIRTH = r"cohorte?s?|birth|geburts\w+|jahrgang|naissance|generations?|geboorte\w*|nacimiento"
BIRTH_YEAR = r"years? of birth|birth (year|cohort)|geburtsjahr|annee de naissance|geboortejaar|ano de nacimiento"
COHORT_TABLE = rf"\(cohort|\bcohort (life|death|mortality|table|qx)|(kohorten|generationen)sterbetafel|{BIRTH_YEAR}"
# In a long table with columns of codes, the one that holds the numbers.
VALUE = r"(obs |data |fact ?)?value( ?numeric)?|val|wert|valeur|waarde|valor"
ISSUE_AGE = r"issue|entry|select|\[x\]|row\\column|eintritt|entree|ingang|entrada"
ATTAINED_AGE = r"attained|erreicht|atteint|bereikt|alcanzad"
ULTIMATE = r"ult\.?|ultimate|ultime"

SEXES = {
    "female": r"females?|women|woman|weiblich(es?)?|frau|frauen|femmes?|feminin|vrouwen|vrouw|vrouwelijk|mujer|mujeres|femenino",
    "male": r"males?|men|man|ma?e?nnlich(es?)?|mann|mae?nner|hommes?|masculin|mannen|mannelijk|hombres?|varones|masculino",
    "total": r"both sexes|all sexes|unisex|beide geschlechter|deux sexes|ambos sexos",
}
# These name a sex only when they are the whole label.
SEX_LABELS = {
    "female": r"f|w|v|fmle|sexe feminin",
    "male": r"m|h|mle|sexe masculin",
    "total": r"t|btsx|total|both|all|persons|all persons|people|insgesamt|zusammen|gesamt|ensemble|totaal"
    r"|(totaal )?mannen en vrouwen|ambos",
}

# The first that matches wins, so the narrower phrases stand first. `other` is a column that must not pass for a
# measure that it mentions, and `value` a rate that may be m or q.
MEASURES = {
    "other": r"margin of error|m\.e\.|standard error|std\.? ?err\w*|s\.e\.|confidence|ci|lower|upper|variance|change"
    r"|standardi[sz]\w+|age.adjusted|ratio|log|ln|difference|expected deaths|average(?! (life|remaining|number))|survival prob\w+"
    r"|probability of surviv\w+|uberlebenswahrscheinlichkeit|overlevingskans|probabilite de survie",
    "improvement": r"improvements?|projection scale|reduction rates?|verbesserung|amelioration|verbetering|mejora",
    "qx": r"(death|mortality) probabilit\w+|probabilit\w+ of (dying|death)|probdeath|risk of death"
    r"|sterbewahrscheinlichkeit\w*|quotients?( de mortalite)?|probabilites? de (deces|mourir)"
    r"|sterftekans\w*|sterftequotient\w*|riesgo de muerte|probabilidad(es)? de (muerte|morir|fallecimiento)",
    "mx": r"death ?rates?|central (mortality )?rates?|central rates? of mortality|crude rate|sterberaten?|sterbeziffern?"
    r"|taux de mortalite|sterftecijfers?|tasas? de mortalidad",
    "ex": r"life ?exp\w*|expectation of life|(fernere )?lebenserwartung|esperance de vie|levensverwachting"
    r"|esperanza de vida",
    "Lx": r"(person.)?years lived|stationary population|poblacion estacionaria|pyliv\w+",
    "lx": r"survivors|number (surviving|of lives|living|alive)|ue?berlebende|survivants|(over)?levenden|supervivientes",
    "dx": r"number dying|numberdying|life.table deaths|defunciones teoricas|deces de la table"
    r"|(sterfgevallen|overledenen) (van de tafel|\(tafelbevolking\))",
    "value": r"(mortality )?rates?( of mortality)?|taux|tasas?",
    "deaths": r"deaths|^death(?=( (male|female|total))?$)|death (counts?|registrations)|gestorbene|sterbefae?lle"
    r"|todesfae?lle|deces|overledenen|sterfgevallen|defunciones|muertes|fallecidos",
    "exposure": r"exposures?|exposed( to risk)?|person.years|exposition|blootstelling|exposicion|expuestos",
    "residuals": r"residuals",
}
AT_BIRTH = r"at birth|bei (?:der )?geburt|a la naissance|bij (?:de )?geboorte|al nacer"
# People counted, which stand in for exposure.
HEADCOUNT = r"population|pop|[a-z]*bevoe?lkerung(sstand)?|bevolking|poblacion|inhabitants|einwohner|habitants|inwoners|habitantes"

PER = r"per|pour|por|pro|je|auf|op|sur|por cada|x|times"
SCALES = {
    100: r"(?<![\d.,] )(?<!\d)(%|per ?cent|prozent|pour ?cent|procent|por ciento)",
    1000: r"‰|per ?mille?|promille|pour mille|por mil|per thousand|per duizend|je tausend",
}
# Counts in thousands and in millions.
MULTIPLES = {
    1e-3: r"thousands|in 1[,. ]?000s?|'000s?|\((1[,. ]?)?000s?\)|tausend|tsd|milliers|duizenden|miles",
    1e-6: r"millions|\(million\)|millionen|mio|miljoenen|mln|millones",
}
INITIAL_EXPOSURE = r"\binitiale?\b|\binicial\b"

# Rows that are no age or year: sums, and deaths at an unknown age.
TOTALS = (
    r"(grand |sub-?)?totals?|tot|sum|all|all (ages|years)|insgesamt|zusammen|gesamt|summe|ensemble|tous ages|totaal"
    r"|alle leeftijden|todas las edades|not stated|ns|unk|unknown|unbekannt|inconnu|onbekend|no consta|desconocid[ao]"
)
# Lines that explain a table rather than name it.
REMARKS = (
    r"notes?|footnotes?|sources?|comments?|keywords|table reference|quelle|anmerkung\w*|hinweis\w*|bron|fuente|notas?"
)
MISSING = (
    r"\.{1,3}|:( [a-z]{1,2})?|na|nan|null|not applicable|not available|suppressed|unreliable|missing|[xzc]|\[[xzc]\]|/"
)
MONTHS = (
    "jan|ene", "feb|fev", "mar|mrz|mrt", "apr|avr|abr", "may|mai|mei", "jun|juin", "jul|juil", "aug|aou|ago", "sep",
    "oct|okt", "nov", "dec|dez|dic",
)  # fmt: skip
